# shellcheck shell=sh
# usage: sh SCRIPT [PHASE...]
# Runs the named phases, or pkg_init to src_install. Set WORK, DESTDIR, DISTFILES and FILES first.
set -e
_cpt_phases=$*

# cpt follows the script's progress on a descriptor that the phases do not see.
_cpt_reporting=${CPT_REPORT-}
unset CPT_REPORT
[ -z "$_cpt_reporting" ] || exec 9>&3 3>&-
_cpt_report() { [ -z "$_cpt_reporting" ] || printf '%s\n' "$1" >&9; }
_cpt_report started
