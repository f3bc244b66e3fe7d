"""Gives a replacement the owner, group, permissions, ACL and extended attributes of the old file.

What cannot be set is named. Nobody gains access by it.
"""

import contextlib
import ctypes
import errno
import os
import stat
import struct
import sys
from pathlib import Path

from livederev.files.replacing.original import Refusal

# Galleries keep their order, and backups still see a change: FAT's clock counts in 2 s.
_DATE_STEP_NS = 2 * 10**9

_ACL_NAMESPACE, _POSIX_ACL = "system.", "system.posix_acl_access"  # Linux stores ACLs as xattrs
_ACL_HEADER_BYTES, _ACL_ENTRY = 4, struct.Struct("<HHI")  # a tag, permissions and an id
_ACL_OWNING_GROUP, _ACL_NAMED_GROUP = 0x04, 0x08  # tags
_OF_OLD_CONTENTS = ("security.ima", "security.evm")  # signatures, which the kernel makes anew
_COPYFILE_ACL, _COPYFILE_XATTR = 1, 4  # from macOS's <copyfile.h>


def copy(old: Path, new: Path, in_place: bool) -> list[str]:
    """Return the notes for the user.

    If the same permissions would let others in, they are reduced. In place, that is a Refusal.
    """
    was = os.stat(old)
    lost = _copy_ownership(was, new)
    wanted, mode = _extended_attributes(old), stat.S_IMODE(was.st_mode)
    acls = {name: wanted.pop(name) for name in list(wanted) if name.startswith(_ACL_NAMESPACE)}
    # Before the mode, which may forbid writing them.
    lost += [f"its extended attribute {name}" for name in _set_extended(new, wanted)]
    if not _copy_on_macos(old, new, _COPYFILE_XATTR):
        lost.append("its extended attributes, such as Finder's tags")
    if os.stat(new).st_uid != was.st_uid:
        mode &= ~stat.S_ISUID

    obstacle = None
    if os.stat(new).st_gid != was.st_gid:
        mode &= ~stat.S_ISGID
        obstacle = "group" if _depends_on_group(mode, acls) else None
    if not obstacle and not _set_acls(old, new, acls):
        obstacle = "access control list"
    if obstacle and in_place:
        raise Refusal(
            f"its {obstacle} cannot be kept, which would let others gain access to it. "
            "A file of another name gets your default permissions, so check those."
        )
    if obstacle:
        shared = mode >> 3 & mode & stat.S_IRWXO if obstacle == "group" and not acls else 0
        mode = mode & stat.S_IRWXU | shared << 3 | shared

    with contextlib.suppress(OSError):
        os.chmod(new, mode)
    if obstacle or stat.S_IMODE(os.stat(new).st_mode) != stat.S_IMODE(was.st_mode):
        lost.append(f"its permissions, which are now {stat.filemode(os.stat(new).st_mode)}")
    notes = [f"the new file could not be given {', '.join(lost)}."] if lost else []
    if was.st_nlink > 1:
        notes.append("it has other names (hard links), which still lead to the old file.")
    return notes


def advance_date(was: os.stat_result, new: Path) -> list[str]:
    """For a file that was cleaned in place. Return the notes for the user."""
    try:
        if sys.platform == "darwin":  # where an earlier date pulls the creation date back with it
            os.utime(new, (was.st_atime, getattr(was, "st_birthtime", was.st_mtime)))
        os.utime(new, ns=(was.st_atime_ns, was.st_mtime_ns + _DATE_STEP_NS))
    except OSError:
        return ["the new file could not be given its date."]
    return []


def _copy_ownership(was: os.stat_result, new: Path) -> list[str]:
    """Each by itself, since a user may change the group and only root the owner."""
    for ids in ((-1, was.st_gid), (was.st_uid, -1)) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(new, *ids)
    now = os.stat(new)
    pairs = {"owner": (was.st_uid, now.st_uid), "group": (was.st_gid, now.st_gid)}
    return [f"its {name} (id {old})" for name, (old, got) in pairs.items() if old != got]


def _depends_on_group(mode: int, acls: dict[str, bytes | None]) -> bool:
    """Whether anyone could gain by entering or leaving the owning group.

    With an ACL, the mode's group bits are only a mask over the groups' entries.
    """
    mask, others = mode >> 3 & stat.S_IRWXO, mode & stat.S_IRWXO
    entries = list(_ACL_ENTRY.iter_unpack((acls.get(_POSIX_ACL) or b"")[_ACL_HEADER_BYTES:]))
    owning = mask & next((bits for tag, bits, _ in entries if tag == _ACL_OWNING_GROUP), mask)
    denied = any(owning & ~bits for tag, bits, _ in entries if tag == _ACL_NAMED_GROUP)
    return owning != others or denied


def _extended_attributes(path: Path) -> dict[str, bytes | None]:
    """None stands for a value that may not be read. Python offers them on Linux alone."""
    found: dict[str, bytes | None] = {}
    with contextlib.suppress(OSError):
        for name in os.listxattr(path) if hasattr(os, "listxattr") else ():
            if name not in _OF_OLD_CONTENTS:
                found[name] = None
                with contextlib.suppress(OSError):
                    found[name] = os.getxattr(path, name)
    return found


def _set_extended(path: Path, wanted: dict[str, bytes | None]) -> list[str]:
    """Return the names of those that could not be set."""
    for name, value in wanted.items():
        with contextlib.suppress(OSError):
            if value is not None:
                os.setxattr(path, name, value)
    now = _extended_attributes(path)
    return [name for name, value in wanted.items() if value is None or now.get(name) != value]


def _set_acls(old: Path, new: Path, acls: dict[str, bytes | None]) -> bool:
    """Whether `new` now has exactly the ACL of `old`, or like it none."""
    if not _copy_on_macos(old, new, _COPYFILE_ACL):
        return False
    if _POSIX_ACL in _extended_attributes(new).keys() - acls.keys():  # from its folder's default
        try:
            os.removexattr(new, _POSIX_ACL)
        except OSError:
            return False
    return not _set_extended(new, acls)


def _copy_on_macos(old: Path, new: Path, what: int) -> bool:
    """False if that failed. A volume that stores no such thing has none to lose."""
    libc = ctypes.CDLL(None, use_errno=True) if sys.platform == "darwin" else None
    if not (copyfile := getattr(libc, "copyfile", None)):
        return True
    failed = copyfile(os.fsencode(old), os.fsencode(new), None, what)
    return not failed or ctypes.get_errno() == errno.ENOTSUP
