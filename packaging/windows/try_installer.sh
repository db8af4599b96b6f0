#!/usr/bin/env bash
# Builds the installer around a stand-in folder, and under wine installs, upgrades and uninstalls it.
# Needs Debian's nsis, wine and xvfb, and the .venv that run.py makes.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
[ -n "${DISPLAY:-}" ] || exec xvfb-run --auto-servernum bash "$0"
fail() { echo "FAILED: $*" >&2; exit 1; }

work=$(mktemp -d)
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe="
trap 'wineserver --kill || true; wineserver --wait; rm -rf "$work"' EXIT
run() { wine "$@" 2>/dev/null; wineserver --wait; }
holds() { wine reg query "HKCU\\Software\\$1" /s 2>/dev/null | grep -F -- "$2" >/dev/null; }
listing='Microsoft\Windows\CurrentVersion\Uninstall\WarrantyRel'

install_version() {
  rm -rf "$work/bundle"
  mkdir -p "$work/bundle/_internal/warrantyrel/resources"
  for name in warrantyrel.exe warrantyrel-cli.exe "_internal/only-in-$1.dll" _internal/warrantyrel/resources/icon.svg; do
    echo "$name $1" >"$work/bundle/$name"
  done
  makensis -V2 -WX -DVERSION="$1" -DBUNDLE="$work/bundle" -DICON="$work/icon.ico" -DOUTPUT="$work/warrantyrel-setup.exe" "$here/installer.nsi"
  run "$work/warrantyrel-setup.exe" /S
  folder=$(echo "$WINEPREFIX"/drive_c/users/*/AppData/Local/Programs/WarrantyRel)
  diff -r -x uninstall.exe -x '*.wrel' "$work/bundle" "$folder" || fail "version $1's files differ from the bundle's"
  holds "$listing" "$1" || fail "version $1 is not in the list of programs"
}
shortcuts() { find "$WINEPREFIX/drive_c/users" -name WarrantyRel.lnk; }

(cd "$here/.." && ../.venv/bin/python -c "import icons, pathlib, sys; icons.draw_icon(pathlib.Path(sys.argv[1]), 256)" "$work/icon.ico")
install_version 1.0.0
grep -qF warrantyrel.exe "$(shortcuts)" || fail "there is no shortcut to the program"
holds 'Classes\.wrel' WarrantyRel.Project || fail ".wrel has no file type"
holds 'Classes\WarrantyRel.Project' '\Programs\WarrantyRel\warrantyrel.exe" "%1"' || fail "a project would not open"
! grep -qi warrantyrel "$WINEPREFIX/system.reg" || fail "it wrote to the machine's registry"

echo "the user's own" >"$folder/mine.wrel"
install_version 2.0.0

run "$folder/uninstall.exe" /S
[ "$(ls -A "$folder")" = mine.wrel ] || fail "the folder should hold the user's project alone: $(ls -A "$folder")"
[ -z "$(shortcuts)" ] || fail "the shortcut was left behind"
! grep -i '^\[.*\(warrantyrel\|\.wrel\)' "$WINEPREFIX/user.reg" || fail "those registry keys were left behind"
echo "The installer installs, upgrades and uninstalls cleanly."
