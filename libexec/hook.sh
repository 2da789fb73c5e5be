# shellcheck shell=sh disable=SC2034,SC2154,SC2317
# usage: hook.sh TYPE PKG DEST DIRECTORY EXCHANGE HOOK...
# Sources each hook with what CPT 7 gives one. Follows idioms.sh and cpt-lib.
# EXCHANGE/variables sets what earlier hooks set; EXCHANGE/before and EXCHANGE/after tell what these do.
_cpt_exchange=$5

# Each as `export NAME=value` or `NAME=value` and a NUL; one more NUL shows that the list is whole.
_cpt_list_variables() {
    _cpt_exported=$(export -p)
    set | while IFS='=' read -r _cpt_name _cpt_rest; do
        case $_cpt_name in '' | [0-9]* | *[!A-Za-z0-9_]* | _cpt_*) continue ;; esac
        # A line of a long value may only look like a variable.
        eval "[ \"\${$_cpt_name+set}\" ]" || continue
        case $_cpt_exported in *"export $_cpt_name="*) printf 'export ' ;; esac
        eval "printf '%s=%s\\0' $_cpt_name \"\$$_cpt_name\""
    done
    printf '\0'
}

_cpt_finish() {
    set +eux
    [ ! -e "$_cpt_exchange/after" ] || return 0
    _cpt_list_variables >"$_cpt_exchange/after"
    pkg_clean
}

# shellcheck source=/dev/null
_cpt_source() { . "$_cpt_hook"; }

cd "$4" || exit
export TYPE="$1" PKG="$2" DEST="$3"
shift 5
# shellcheck source=/dev/null
. "$_cpt_exchange/variables"
_cpt_list_variables >"$_cpt_exchange/before"
trap '_cpt_status=$?; _cpt_finish; exit "$_cpt_status"' EXIT
for _cpt_hook; do _cpt_source "$TYPE" "$PKG" "$DEST"; done
# Here too, since a hook may have set a trap of its own.
_cpt_finish
