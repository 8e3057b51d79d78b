"""The made-up chain of `layouts`, as data vendors and exchanges write theirs."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from command.layouts import OPTIONS, PAIRS, SPOT, TODAY, text

NEW_YORK = ZoneInfo("America/New_York")


def _us(day):
    return f"{day.month}/{day.day}/{day.year}"


def _unix(day, hour, zone=NEW_YORK):
    return int(datetime.combine(day, time(hour), zone).timestamp())


def orats_strikes():
    header = (
        "ticker cOpra pOpra stkPx expirDate yte strike cVolu cBidPx cValue cAskPx pBidPx pValue pAskPx cMidIv pMidIv"
    )
    rows = [
        [
            *("SPX", c.occ(), p.occ(), round(c.forward, 2), _us(c.expiry), round(c.years, 5), c.strike, 46000),
            *(c.bid, c.ask, c.ask, p.bid, p.ask, p.ask, c.vol, p.vol, 0.04, 0.5, SPOT, _us(TODAY)),
        ]
        for c, p in PAIRS
    ]
    return text([[*header.split(), "iRate", "delta", "spot_px", "trade_date"], *rows])


def orats_api():
    header = "ticker tradeDate expirDate dte strike stockPrice callBidPrice callAskPrice putBidPrice putAskPrice"
    rows = [
        [
            *("SPX", TODAY, c.expiry, (c.expiry - TODAY).days + 1, c.strike, round(c.forward, 2), c.bid, c.ask, p.bid),
            *(p.ask, SPOT, f"{TODAY}T20:45:50Z", f"{TODAY}T20:46:01Z", "1546", "pm"),
        ]
        for c, p in PAIRS
    ]
    return text([[*header.split(), "spotPrice", "quoteDate", "updatedAt", "snapShotEstTime", "expiryTod"], *rows])


def options_dx(hours=(16,)):
    header = "QUOTE_UNIXTIME QUOTE_READTIME QUOTE_DATE QUOTE_TIME_HOURS UNDERLYING_LAST EXPIRE_DATE EXPIRE_UNIX DTE"
    header += " C_IV C_LAST C_SIZE C_BID C_ASK STRIKE P_BID P_ASK P_SIZE P_LAST P_IV STRIKE_DISTANCE_PCT"
    rows = [
        [
            *(_unix(TODAY, hour), f"{TODAY} {hour}:00", TODAY, f"{hour:f}", SPOT, c.expiry, _unix(c.expiry, 16)),
            *((c.expiry - TODAY).days, "", 0, "7 x 7", c.bid, c.ask + (16 - hour), c.strike),
            *(p.bid, p.ask + (16 - hour), "0 x 272", 0, p.vol, 0.1),
        ]
        for hour in hours
        for c, p in PAIRS
    ]
    return text([[f"[{name}]" for name in header.split()], *rows]).replace(b",", b", ")


def options_dx_crypto():
    header = "QUOTE_UNIXTIME QUOTE_READTIME QUOTE_DATE INSTRUMENT_NAME BASE_CURRENCY CONTRACT_SIZE UNDERLYING_INDEX"
    header += " UNDERLYING_PRICE EXPIRY_DATE EXPIRY_UNIX EXPIRY_TIME OPTION_RIGHT STRIKE BID_PRICE ASK_PRICE MARK_IV"

    def row(each):
        day, worth = f"{each.expiry.day}{each.expiry:%b%y}".upper(), each.forward * each.discount
        return [
            *(
                _unix(TODAY, 3),
                f"{TODAY} 03:00",
                TODAY,
                f"BTC-{day}-{each.strike}-{each.option_type[0].upper()}",
                "BTC",
            ),
            *(1, f"SYN.BTC-{day}", each.forward, each.expiry, _unix(each.expiry, 8, UTC), 4.0, each.option_type),
            *(each.strike, each.bid / worth, each.ask / worth, 100 * each.vol),
        ]

    return text([[f"[{name}]" for name in header.split()], *map(row, OPTIONS)])


def binance(hours=(7,)):
    header = "date hour symbol underlying type strike close best_bid_price best_ask_price best_buy_iv best_sell_iv"

    def row(each, hour):
        middle, right = f"{each.expiry:%y%m%d}-{each.strike}", each.option_type[0].upper()
        return [
            *(TODAY, f"{hour:02d}", f"BTC-{middle}-{right}", "BTCUSDT", right, middle, "0E-8"),
            *(f"{each.bid + abs(hour - 7):.8f}", f"{each.ask + abs(hour - 7):.8f}", "", each.vol, each.ask, each.vol),
        ]

    return text([[*header.split(), "mark_price", "mark_iv"], *(row(each, hour) for hour in hours for each in OPTIONS)])


def jpx():
    """Settlement prices, which are the asks. The symbol has the last trading day, and the days run to the next."""
    header = "銘柄コード,銘柄名称,PUT/CAL,限月,権利行使価格,清算価格,理論価格,原資産価格,"
    header += "ボラティリティ,金利,残日数,原資産名称"

    def row(each, root, name):
        right, last = {"call": "CAL", "put": "PUT"}[each.option_type], each.expiry - timedelta(1)
        return [
            *(141330018, f"{right}_{root}_{last:%y%m%d}_{each.strike}", right, f"{each.expiry:%Y%m}", each.strike),
            *(each.ask, each.bid, SPOT, 100 * each.vol, 1.15, (each.expiry - TODAY).days, name),
        ]

    futures = [
        [161090018, f"FUT_225_26{month:02d}10", "", 202600 + month, "", 4510, 4510, SPOT, "", 1.15, 23, "日経225"]
        for month in range(1, 13)
    ]
    options = [row(each, *names) for names in (("225", "日経225"), ("TPX", "TOPIX")) for each in OPTIONS]
    return text(
        [["＊ 指数先物、指数オプション順", *[""] * 11], header.split(","), *futures, *futures, *options],
        encoding="cp932",
    )


def cboe_bare_symbols():
    def side(each):
        month = chr(ord("A") + each.expiry.month - 1 + 12 * (each.option_type == "put"))
        return [f"SPXW{each.expiry:%y%d}{month}{each.strike}-E", 1.0, each.bid, each.ask]

    title = [["SPX (S&P 500 INDEX)", SPOT, "+7.24", ""], ["Mar 02 2026 @ 14:03 ET", ""]]
    header = ["Calls", "Last Sale", "Bid", "Ask", "Puts", "Last Sale", "Bid", "Ask"]
    return text([*title, header, *([*side(c), *side(p)] for c, p in PAIRS)])


def option_metrics():
    rows = [
        [
            108105,
            f"{TODAY:%Y%m%d}",
            f"{each.expiry:%Y%m%d}",
            each.option_type[0].upper(),
            1000 * each.strike,
            each.bid,
            each.ask,
        ]
        for each in OPTIONS
    ]
    return text([["secid", "date", "exdate", "cp_flag", "strike_price", "best_bid", "best_offer"], *rows])


LAYOUTS = {
    each.__name__: each
    for each in (orats_strikes, orats_api, options_dx, options_dx_crypto, binance, cboe_bare_symbols, option_metrics)
}
