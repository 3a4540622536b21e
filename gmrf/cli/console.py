"""How every command reports errors, warnings and interruptions."""

import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from gmrf.errors import GMRFError


def warn(message: object, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)


def wants_progress_bar() -> bool:
    return sys.stderr.isatty()


@contextmanager
def plain_messages() -> Iterator[None]:
    """One line on stderr for each problem, and no traceback for a user's mistake."""
    # Being terminated then unwinds like Ctrl-C, which removes the staged outputs.
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    stops = [
        stop for stop in stops if signal.getsignal(stop) == signal.SIG_DFL
    ]  # nohup ignores one
    for stop in stops:
        signal.signal(stop, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = warn
            yield
    except BrokenPipeError:  # click ends quietly when the reader of stdout has gone
        raise
    except (GMRFError, OSError) as error:
        raise click.ClickException(str(error)) from None
    except MemoryError:
        raise click.ClickException("out of memory; work on smaller windows of the data") from None
    except (KeyboardInterrupt, SystemError) as error:
        if not _stems_from_interrupt(error):
            raise
        click.echo("Interrupted.", err=True)
        sys.exit(128 + signal.SIGINT)
    finally:
        for stop in stops:
            signal.signal(stop, signal.SIG_DFL)


def _stems_from_interrupt(error: BaseException | None) -> bool:
    """numba wraps an interrupt that arrives during a kernel in SystemErrors."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
