#!/usr/bin/env bash
# Runs a command, and shows what it printed only if it fails.
log=$("$@" 2>&1) && exit
status=$?
echo "$log" >&2
exit $status
