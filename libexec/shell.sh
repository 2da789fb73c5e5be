# shellcheck shell=sh
# Read by the shell of `cpt shell`: defines the build's phases and variables, and runs none of them.
set -- --probe
# shellcheck source=/dev/null
. "${CPT_RECIPE%/*}/script"
set +e --

# A failing `call` must not end the user's shell.
die() {
    case ${1-} in [0-9]*) _cpt_status=$1 && shift ;; *) _cpt_status=1 ;; esac
    error "$@"
    return "$_cpt_status"
}
