# shellcheck shell=sh disable=SC2034,SC2154,SC2317
# usage: hook.sh TYPE PKG DEST DIRECTORY EXPORTS HOOK...
# Sources each hook with what CPT 7 gives one. Follows idioms.sh and state.sh.
out() { printf '%s\n' "$@"; }
log() { printf '%s %s%s\n' "${3:-->}" "$1" "${2:+ $2}" >&2; }
warn() { log "$1" "${2-}" "${3:-WARNING}"; }
die() { log "$1" "${2-}" '!>' && exit 1; }

_cpt_exports=$5
_cpt_finish() {
    _cpt_status=$?
    set +eux
    [ -z "$_cpt_exports" ] || _cpt_save_state >"$CPT_STATE"
    [ -z "$_cpt_exports" ] || _cpt_exported=$(export -p)
    [ -z "$_cpt_exports" ] || _cpt_variables | while IFS='' read -r _cpt_name; do
        case $_cpt_exported in *"export $_cpt_name="*) eval "printf '%s=%s\\0' $_cpt_name \"\$$_cpt_name\"" ;; esac
    done >"$_cpt_exports"
    exit "$_cpt_status"
}

# A hook that ends in `[ "$TYPE" = x ] && ...` has not failed.
_cpt_source() { eval "$(tr -d '\r' <"$1")
:"; }

[ ! -f "${CPT_STATE-}" ] || _cpt_load_state 2>/dev/null
cd "$4" || exit
export TYPE="$1" PKG="$2" DEST="$3"
shift 5
trap _cpt_finish EXIT
set -ef
for _cpt_hook; do _cpt_source "$_cpt_hook"; done
