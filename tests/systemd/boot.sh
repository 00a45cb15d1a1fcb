#!/bin/sh
# Starts the systemd of the root $1 as PID 1. Run it in new namespaces only, as container.py does.
set -eu
[ $$ = 1 ]
mount --bind "$1" "$1"
cd "$1"
mount -t proc proc proc
mount --bind proc/sys proc/sys
mount -o remount,bind,ro proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs dev
for device in null zero full random urandom tty; do
    cp -a "/dev/$device" dev/
done
mkdir -p dev/pts outside
mount -t devpts -o newinstance,ptmxmode=0666 devpts dev/pts
ln -s pts/ptmx dev/ptmx
pivot_root . outside
umount -l /outside
mount --make-rshared /
exec env -i container=joulebeam setpriv --bounding-set -sys_time,-sys_module,-sys_boot,-sys_rawio /lib/systemd/systemd
