"""The entry point."""

import gc

from idbridge.cli.signals import handle_signals


def main() -> None:
    handle_signals()
    # Imports, scans and waiting commands are many objects with few cycles.
    # At the default threshold, collecting them takes up to a quarter of the CPU time.
    gc.set_threshold(50_000)
    from idbridge.cli import main as command_line

    command_line.main()


if __name__ == "__main__":
    main()
