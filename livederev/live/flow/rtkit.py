"""RealtimeKit, the service through which a Linux desktop gives real-time priority without root."""

_NAME, _PATH = "org.freedesktop.RealtimeKit1", "/org/freedesktop/RealtimeKit1"
_TIMEOUT_SECONDS = 3.0  # it may first have to be started


def make_realtime(thread: int, level: int) -> bool:
    """Return whether it was granted, at `level` or the highest that is allowed."""
    import resource

    from jeepney import DBusAddress, DBusErrorResponse, Properties, new_method_call
    from jeepney.io.blocking import open_dbus_connection
    from jeepney.wrappers import unwrap_msg

    service = DBusAddress(_PATH, _NAME, _NAME)
    try:
        with open_dbus_connection("SYSTEM") as bus:

            def limit(name: str) -> int:
                question = Properties(service).get(name)
                ((_, value),) = unwrap_msg(
                    bus.send_and_get_reply(question, timeout=_TIMEOUT_SECONDS)
                )
                return int(value)

            # Its condition: the kernel may kill the process if a thread runs this long unbroken.
            longest = limit("RTTimeUSecMax")
            if not 0 <= resource.getrlimit(resource.RLIMIT_RTTIME)[1] <= longest:
                resource.setrlimit(resource.RLIMIT_RTTIME, (longest, longest))
            arguments = (thread, min(level, limit("MaxRealtimePriority")))
            request = new_method_call(service, "MakeThreadRealtime", "tu", arguments)
            unwrap_msg(bus.send_and_get_reply(request, timeout=_TIMEOUT_SECONDS))
    except (OSError, ValueError, RuntimeError, DBusErrorResponse):  # no bus, no service, or no
        return False
    return True
