"""Every call that differs between operating systems. The rest of jsr imports only these names."""

import sys

if sys.platform == "win32":
    from jsr.system import windows as _system
    from jsr.system import windows_paths as _paths
else:
    from jsr.system import posix as _system

    _paths = _system

CLOSED_PIPE_ERRORS = _system.CLOSED_PIPE_ERRORS

STOP_SIGNALS = _system.STOP_SIGNALS

expand_wildcards = _paths.expand_wildcards
typed_path = _paths.typed_path

after_fork = _system.after_fork
create_new = _system.create_new
flush = _system.flush
flush_folder = _system.flush_folder
holding_folder = _system.holding_folder
is_open_for_writing = _system.is_open_for_writing
is_real_folder = _system.is_real_folder
link = _system.link
lock = _system.lock
open_for_locking = _system.open_for_locking
open_for_reading = _system.open_for_reading
read_attributes = _system.read_attributes
read_past_cache = _system.read_past_cache
remove = _system.remove
rename_without_replacing = _system.rename_without_replacing
replace = _system.replace
set_folder_status = _system.set_folder_status
set_status = _system.set_status
usable_cores = _system.usable_cores
usable_memory = _system.usable_memory
wait_until_ready = _system.wait_until_ready
write_attributes = _system.write_attributes
