# shellcheck shell=sh
# usage: chroot.sh DIR MOUNTS VARIABLE=VALUE...
# Runs in a mount namespace of its own, so there is nothing to unmount afterwards.
set -e
root=$1 mounts=$2
shift 2
if [ "$mounts" = yes ]; then
    for name in dev proc sys; do
        [ -L "$root/$name" ] || [ ! -d "$root/$name" ] || mount -n -o rbind "/$name" "$root/$name"
    done
    if [ -f /etc/resolv.conf ] && [ -d "$root/etc" ] && [ ! -L "$root/etc" ]; then
        [ -e "$root/etc/resolv.conf" ] || [ -L "$root/etc/resolv.conf" ] || cp /etc/resolv.conf "$root/etc"
    fi
fi
exec env -i "$@" "$(command -v chroot)" "$root" /bin/sh -l
