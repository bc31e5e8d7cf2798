"""Every call that differs between operating systems. The rest of jsr imports only these names.

To port jsr, write a module with the same functions as posix.py, and choose it here.
"""

from jsr.system.posix import (
    after_fork,
    create_new,
    flush,
    flush_folder,
    forget_cached,
    holding_folder,
    is_open_for_writing,
    link,
    lock,
    open_for_locking,
    open_for_reading,
    read_attributes,
    rename_without_replacing,
    set_folder_status,
    set_status,
    usable_cores,
    usable_memory,
    wait_until_ready,
    write_attributes,
)

__all__ = [
    "after_fork",
    "create_new",
    "flush",
    "flush_folder",
    "forget_cached",
    "holding_folder",
    "is_open_for_writing",
    "link",
    "lock",
    "open_for_locking",
    "open_for_reading",
    "read_attributes",
    "rename_without_replacing",
    "set_folder_status",
    "set_status",
    "usable_cores",
    "usable_memory",
    "wait_until_ready",
    "write_attributes",
]
