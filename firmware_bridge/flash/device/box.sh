#!/bin/sh
# The three things that the service may have done as root. It sends one line, and gets back "ok" or the reason why not.
# The argument is where to note that the clock has been set.

refuse() { echo "$1"; exit 0; }
attempt() { said=$("$@" 2>&1 </dev/null) || refuse "${said:-$1 failed}"; }

read -r request value
case $request in
clock)
    case $value in '' | *[!0-9.]*) refuse "that is no time" ;; esac
    attempt date --set "@$value"
    attempt touch "$1"
    hwclock --systohc --utc --noadjfile >/dev/null 2>&1 # for a Pi that has a clock with a battery
    ;;
zone)
    case $value in '' | [!A-Za-z]* | *[!A-Za-z0-9_+/-]*) refuse "that is no time zone" ;; esac
    attempt timedatectl set-timezone "$value"
    ;;
shutdown)
    attempt systemctl poweroff
    ;;
*)
    refuse "there is no such request"
    ;;
esac
echo ok
