"""How a client reaches the service: the proxy, the timeouts and the retries."""

import random
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from ipaddress import ip_address
from typing import Any
from urllib.request import getproxies, proxy_bypass

import httpx
import tenacity

from jumpgrid_service._client.replies import ServiceError

DEFAULT_URL = "http://127.0.0.1:8000"
# httpcore's pool walks every waiting request and every connection at each event, which is quadratic under
# asyncio.gather. With this many in flight, a price costs the client about as much as one sent alone.
MOST_IN_FLIGHT = 16
_CONNECT_TIMEOUT = 5.0
_LONGEST_WAIT = 30.0
_WITHOUT_PROXY = "to go without it, add the host to NO_PROXY or pass trust_env=False"


def connection(
    transport: type[httpx.HTTPTransport | httpx.AsyncHTTPTransport],
    url: str,
    token: str | None,
    timeout: float | None,
    trust_env: bool,
) -> dict[str, Any]:
    """The arguments of httpx's client."""
    if not url.lower().startswith(("http://", "https://")):
        raise ValueError(f"the address must start with http:// or https://, as in {DEFAULT_URL}")
    address, headers = httpx.URL(url), {"content-type": "application/json"}
    proxy = _proxy_for(address) if trust_env else None
    try:
        route = transport(proxy=proxy, trust_env=trust_env)
    except ImportError:
        raise ServiceError(f"the environment's SOCKS proxy needs `pip install socksio`; {_WITHOUT_PROXY}") from None
    except (ValueError, httpx.InvalidURL):
        msg = "the environment's proxy must be an http://, https:// or socks5:// address"
        raise ServiceError(f"{msg}; {_WITHOUT_PROXY}") from None
    if token is not None:
        headers["authorization"] = f"Bearer {token.strip()}"
        if proxy and address.scheme == "http":
            msg = f"the token goes unencrypted through the environment's proxy at {httpx.URL(proxy).host}"
            warnings.warn(f"{msg}; use https://, or, {_WITHOUT_PROXY}", stacklevel=3)
    connect = _CONNECT_TIMEOUT if timeout is None else min(timeout, _CONNECT_TIMEOUT)
    timeouts = httpx.Timeout(timeout, connect=connect)
    return {"base_url": address, "headers": headers, "timeout": timeouts, "transport": route, "trust_env": trust_env}


def _proxy_for(address: httpx.URL) -> str | None:
    """The environment's proxy. This machine's own addresses never have one, for they mean another machine there."""
    if _is_loopback(address.host) or proxy_bypass(address.netloc.decode()) or proxy_bypass(address.host):
        return None
    proxies = getproxies()
    proxy = proxies.get(address.scheme) or proxies.get("all")
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy or None


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def retry_policy(retries: int) -> dict[str, Any]:
    return {
        "retry": tenacity.retry_if_result(lambda response: response.status_code == 503),
        "stop": tenacity.stop_after_attempt(retries + 1),
        "wait": _wait,
        "retry_error_callback": _last_response,
    }


def _last_response(state: tenacity.RetryCallState) -> httpx.Response:
    assert state.outcome is not None
    response: httpx.Response = state.outcome.result()
    return response


def _wait(state: tenacity.RetryCallState) -> float:
    """Retry-After, plus a growing random share so that refused clients do not come back together."""
    asked = retry_after(_last_response(state).headers)
    return min(asked + min(asked, 1.0) * random.uniform(0, state.attempt_number / 2), _LONGEST_WAIT)


def retry_after(headers: httpx.Headers) -> float:
    """Seconds, from a number or a date. A date counts from the reply's own Date, since the two clocks may differ."""
    asked = headers.get("retry-after", "").strip()
    if asked.isdecimal():
        return float(asked)
    if then := _http_date(asked):
        return max((then - (_http_date(headers.get("date", "")) or datetime.now(UTC))).total_seconds(), 0.0)
    return 1.0


def _http_date(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
