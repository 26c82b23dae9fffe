#!/bin/sh
# Boot two Debian guests with no network under QEMU's emulation, and run checks.py in them.
# Usage: run.sh PACKAGE.deb CACHE, as root on Debian for amd64.
set -eu
package=$1 cache=$2 here=$(dirname "$0")
release=7b42c4d
python=${PYTHON:-python3}
patience=3h

for tool in debootstrap qemu-system-x86_64 mke2fs; do
    command -v $tool >/dev/null ||
        { echo "Run this as root, after: apt install debootstrap qemu-system-x86" >&2; exit 1; }
done
[ -e "$cache/base.img" ] || "$here/base-image.sh" "$cache"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# pip runs here, since in the guest it would take many minutes.
if [ ! -d "$cache/$release" ]; then
    git -C "$here/../.." archive --prefix=source/ $release | tar -xC "$work"
    "$python" -m pip install --quiet --no-warn-conflicts --target "$work/$release" \
        --constraint "$work/source/constraints.txt" "$work/source"
    mv "$work/$release" "$cache"
fi
mkdir -m 755 "$work/disk"
cp -a "$cache/$release" "$work/disk/release"
cp "$here"/*.py "$work/disk"
cp "$package" "$work/disk/edgectl.deb"

# The same package as a later version, whose code says so.
dpkg-deb --raw-extract "$package" "$work/later"
sed -i 's/^Version: .*/&.later/' "$work/later/DEBIAN/control" \
    "$work"/later/usr/lib/edgectl/lib/*/site-packages/edgectl-*.dist-info/METADATA
dpkg-deb -Znone --build "$work/later" "$work/disk/later.deb" >/dev/null
mke2fs -q -t ext4 -d "$work/disk" "$work/disk.img" 2G >/dev/null

# Debian's cloud kernel has NVMe and ext4 built in, so it needs no initrd. NumPy needs a CPU of
# x86-64-v2. Only the time allowed for a start is raised: the watchdog stays as shipped.
boot() {
    check="mount -o ro /dev/nvme0n2 /mnt && python3 -u /mnt/checks.py $1 >/dev/ttyS1 2>&1"
    timeout --foreground $patience qemu-system-x86_64 -accel tcg -cpu Nehalem -m 2G \
        -nic none -display none -monitor none \
        -serial "file:$cache/$1-console.log" -serial stdio -serial null \
        -drive "file=$cache/base.img,format=raw,if=none,id=root,snapshot=on" \
        -drive "file=$work/disk.img,format=raw,if=none,id=files,snapshot=on" \
        -device nvme,serial=gateway -device nvme-ns,drive=root,nsid=1 \
        -device nvme-ns,drive=files,nsid=2 -kernel "$cache/vmlinuz" \
        -append "root=/dev/nvme0n1 rootwait rw console=ttyS0 quiet mitigations=off
            systemd.default_timeout_start_sec=900 systemd.unit=multi-user.target
            systemd.wants=kernel-command-line.service systemd.run=\"/bin/sh -c '$check'\"
            systemd.run_success_action=reboot systemd.run_failure_action=poweroff" \
        </dev/null | tee "$work/$1.log" | sed -u "s/^/$1: /"
}
boot old &
boot new
wait
grep -q '^All checks passed' "$work/old.log"
grep -q '^All checks passed' "$work/new.log"
