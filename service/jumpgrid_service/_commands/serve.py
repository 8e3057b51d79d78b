"""`jumpgrid serve`."""

from importlib.util import find_spec

from jumpgrid_service._commands.errors import CommandError
from jumpgrid_service._http.server import reserve, serve
from jumpgrid_service._settings import Settings


def run_service(settings: Settings) -> None:
    if settings.dask_scheduler and not find_spec("distributed"):
        raise CommandError("JUMPGRID_DASK_SCHEDULER needs Dask: install jumpgrid with its 'cluster' extra")
    try:
        listener = reserve(settings.host, settings.port)
    except (OSError, UnicodeError) as error:
        where = f"{settings.host!r}, port {settings.port}"
        raise CommandError(f"cannot listen on {where}: {error}; choose another --host or --port") from None
    with listener:
        serve(settings, listener)
