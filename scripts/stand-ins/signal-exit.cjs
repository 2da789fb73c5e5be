// proper-lockfile and execa ask signal-exit to clean up when the process ends, which takes over its signals
// and patches process.emit. The process belongs to whoever uses the library, so there this does nothing:
// each call cleans up after itself, and the next one clears the lock of a holder that has died.
const onExit = () => () => undefined;

module.exports = onExit;
module.exports.onExit = onExit;
