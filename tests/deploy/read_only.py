"""python read_only.py WRITABLE UID GID COMMAND...: runs a command as a hardened container would.

It gets those ids, no capabilities, and a private view of the file system in which only WRITABLE is writable.
Needs Linux 5.12 with user namespaces, and no privilege.
"""

import ctypes
import os
import struct
import sys
from pathlib import Path

CLONE_NEWNS, CLONE_NEWUSER = 0x20000, 0x10000000
MS_BIND, MS_PRIVATE = 0x1000, 0x40000
AT_FDCWD, AT_RECURSIVE = -100, 0x8000
SYS_MOUNT_SETATTR, MOUNT_ATTR_RDONLY = 442, 1

libc = ctypes.CDLL(None, use_errno=True)


def check(status):
    if status:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def set_attributes(path, flags, *, add=0, clear=0):
    attributes = struct.pack("4Q", add, clear, MS_PRIVATE, 0)
    check(
        libc.syscall(SYS_MOUNT_SETATTR, AT_FDCWD, path, flags, attributes, ctypes.c_size_t(len(attributes)))
    )


def main(writable, uid, gid, *command):
    outer_uid, outer_gid, folder = os.getuid(), os.getgid(), os.fsencode(writable)
    check(libc.unshare(CLONE_NEWUSER | CLONE_NEWNS))
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{uid} {outer_uid} 1")
    Path("/proc/self/gid_map").write_text(f"{gid} {outer_gid} 1")
    set_attributes(b"/", AT_RECURSIVE, add=MOUNT_ATTR_RDONLY)
    check(libc.mount(folder, folder, None, ctypes.c_ulong(MS_BIND), None))
    set_attributes(folder, 0, clear=MOUNT_ATTR_RDONLY)
    os.execvp(command[0], command)


if __name__ == "__main__":
    main(*sys.argv[1:])
