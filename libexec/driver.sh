# shellcheck shell=sh disable=SC2154
_cpt_is_defined() { PATH=/dev/null command -v "$1" >/dev/null 2>&1; }

# A shell cannot give up the network. So a recipe's own src_fetch runs in one shell, the later
# phases in another, and the state of the first is written down for the second.
_cpt_variables() {
    set | while IFS='=' read -r _cpt_name _cpt_rest; do
        case $_cpt_name in
            '' | [0-9]* | *[!A-Za-z0-9_]* | _ | _cpt_*) ;;
            http_proxy | https_proxy | ftp_proxy | all_proxy | HTTP_PROXY | HTTPS_PROXY | FTP_PROXY | ALL_PROXY) ;;
            PWD | OLDPWD | PPID | LINENO | OPTIND | RANDOM | SRANDOM | SECONDS | SHLVL | SOURCE_DATE_EPOCH) ;;
            BASH* | EPOCHREALTIME | EPOCHSECONDS | DIRSTACK | FUNCNAME | GROUPS | PIPESTATUS | POSIXLY_CORRECT) ;;
            # A line of a long value may only look like a variable, and a read-only one cannot be set.
            *) if (eval "[ \"\${$_cpt_name+set}\" ] && $_cpt_name=") 2>/dev/null; then echo "$_cpt_name"; fi ;;
        esac
    done
}

_cpt_save_state() {
    _cpt_exported=$(export -p)
    _cpt_variables | while IFS='' read -r _cpt_name; do
        eval "_cpt_quote \"\$$_cpt_name\""
        printf '%s=%s\n' "$_cpt_name" "$_cpt_quoted"
        case $_cpt_exported in *"export $_cpt_name="*) echo "export $_cpt_name" ;; esac
    done
    _cpt_quote "$PWD"
    printf 'cd %s\numask %s\n' "$_cpt_quoted" "$(umask)"
    case $- in *f*) echo 'set -f' ;; esac
    case $- in *u*) echo 'set -u' ;; esac
    case $- in *x*) echo 'set -x' ;; esac
}

_cpt_load_state() {
    _cpt_state=$CPT_STATE
    eval "$(_cpt_variables | while IFS='' read -r _cpt_name; do echo "unset $_cpt_name"; done)"
    # shellcheck source=/dev/null
    . "$_cpt_state"
}

for _cpt_phase in pkg_init src_fetch src_unpack src_prepare pkg_premerge pkg_postmerge pkg_preremove; do
    if _cpt_is_defined "$_cpt_phase"; then
        _cpt_report defines "$_cpt_phase"
    else
        eval "$_cpt_phase() { default_$_cpt_phase; }"
    fi
done

_cpt_missing=
for _cpt_phase in src_configure src_make src_check src_install; do
    _cpt_is_defined "$_cpt_phase" || _cpt_missing="$_cpt_missing $_cpt_phase"
done
if [ -n "$_cpt_missing" ]; then
    _cpt_report "missing$_cpt_missing"
    die "not defined:$_cpt_missing"
fi

: "${_cpt_phases:=pkg_init src_fetch src_unpack src_prepare src_configure src_make src_check src_install}"
_cpt_phases="$_cpt_phases "
while [ -n "$_cpt_phases" ]; do
    _cpt_phase=${_cpt_phases%% *} _cpt_phases=${_cpt_phases#* }
    case $_cpt_phase in
        --probe) ;;
        --save-state) _cpt_save_state >"$CPT_STATE" ;;
        --load-state) _cpt_load_state ;;
        pkg_* | src_*)
            _cpt_report phase "$_cpt_phase"
            set -e
            "$_cpt_phase" 9>&-
            # The phase may have turned -e off, and testing it with || would do the same.
            _cpt_status=$?
            [ "$_cpt_status" -eq 0 ] || exit "$_cpt_status"
            ;;
        *) die 2 "no such phase: $_cpt_phase" ;;
    esac
done
_cpt_report finished
