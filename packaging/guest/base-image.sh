#!/bin/sh
# Make FOLDER/base.img and FOLDER/vmlinuz: a minimal Debian of this host's release, from its mirror.
set -eu
folder=$1
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' "Codename: $suite" | head -n 1)
[ -n "$mirror" ] || { echo "apt knows no mirror of Debian $suite. Run apt-get update." >&2; exit 1; }

mkdir -p "$folder"
root=$(mktemp -d "$folder/root.XXXXXX")
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
debootstrap --variant=minbase \
    --include=systemd-sysv,udev,dbus,ca-certificates,python3,python3-venv,linux-image-cloud-amd64 \
    "$suite" "$root" "$mirror"
echo gateway > "$root/etc/hostname"
echo '127.0.0.1 localhost gateway' > "$root/etc/hosts"
rm -f "$root"/var/cache/apt/archives/*.deb "$root/etc/resolv.conf"
cp "$root"/boot/vmlinuz-* "$folder/vmlinuz"
mke2fs -q -F -t ext4 -d "$root" "$folder/base.draft" 4G
mv "$folder/base.draft" "$folder/base.img"
