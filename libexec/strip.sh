# shellcheck shell=sh
# usage: strip.sh PROGRAMS OBJECTS
# Each argument is a file of paths that end in NUL. What strip cannot read is left as it is.
command -v "${STRIP:=strip}" >/dev/null || exit 127
[ ! -s "$1" ] || xargs -0 "$STRIP" -s -R .comment -R .note <"$1"
[ ! -s "$2" ] || xargs -0 "$STRIP" -g -D -R .comment -R .note <"$2"
exit 0
