# shellcheck shell=sh
# usage: relay.sh FIFO COMMAND...
# Gives the command a real pipe for its output. Node hands its children sockets, on which a build's
# `> /dev/stderr` fails.
fifo=$1
shift
mkfifo -m 666 "$fifo" || exit
cat "$fifo" 3>&- &
exec "$@" >"$fifo" 2>&1
