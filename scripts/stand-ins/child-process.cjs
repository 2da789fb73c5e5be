// commander can start other programs, which cpt never asks of it. Loading Node's module for that, with the
// network and streams that it needs, takes as long as a small query.
module.exports = {};
