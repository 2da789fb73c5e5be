// graceful-fs patches fs.close and process.cwd for the whole process. proper-lockfile needs none of that.
// It gets a copy, because it stores a property of its own there.
module.exports = { ...require('node:fs') };
