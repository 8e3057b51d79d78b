"""The headings under which each field is found, best first. To read another source's layout, add its headings here.

A field's own name is always its first heading. Case, spaces, punctuation and a unit in brackets do not count.
"""

_SHARED = {
    "symbol": "option_symbol contract_symbol instrument_name instrument financial_instrument contract ticker "
    "contract_name opra 銘柄名称",
    "root": "option_root root_symbol trading_class",
    "settles_at": "expiry_tod am_settlement am_pm",
    "currency": "currency_primary ccy",
    "time_zone": "tz",
    "option_type": "call_put put_call put_cal cp cp_flag pc right type_option opt_type option_right contract_type "
    "call_or_put put_or_call type kind option side typ tipo",
    "strike": "strike_price exercise_price strikes strike_pr k basispreis 権利行使価格",
    "maturity": "expiry expiration expiration_date expiry_date maturity_date exp_date expire_date expir_date exdate "
    "exp expires expiry_datetime expiration_datetime expiration_timestamp expire_unix expiry_unix expiry_dt xpry_dt "
    "special_quotation_day verfall echeance vencimento tenor contract_month 限月",
    "years": "t texp ttm tau tte yte time_to_maturity time_to_expiry time_to_expiration maturity_years "
    "years_to_maturity years_to_expiry",
    "days": "dte days_to_expire days_to_expiry days_to_expiration days_to_maturity days_until_maturity "
    "maturity_days 残日数",
    "exercise": "exercise_type exercise_style style option_style type",
    "implied_vol": "implied_volatility iv impl_volatility impl_vol imp_vol mid_iv mark_iv market_vol volatility sigma",
}

QUOTES = {
    **_SHARED,
    "implied_vol": _SHARED["implied_vol"] + " ボラティリティ",
    "bid": "bid_price best_bid best_bid_price bid_px px_bid bid_1545 bid_eod geld",
    "ask": "ask_price offer best_offer best_ask best_ask_price offer_price ask_px px_ask ask_1545 ask_eod brief",
    "price": "mid mid_price midpoint mark mark_price market_price option_price premium settle settlement "
    "settlement_price settle_pr close last last_price last_sale ltp ultimo 清算価格 清算値段",
    "bid_vol": "bid_iv iv_bid vol_bid bid_implied_vol best_buy_iv",
    "ask_vol": "ask_iv iv_ask vol_ask ask_implied_vol best_sell_iv",
    "weight": "",
    "id": "quote_id",
    "underlying": "underlying_symbol underlying_ticker ticker symbol act_symbol root pair "
    "currency_pair cross base_currency currency underlying_name 原資産名称",
    "spot": "spot_price spot_px index_price estimated_delivery_price underlying_price underlying_last underlying_value "
    "underlying_close stock_price stk_px active_underlying_price active_underlying_price_1545 current_price s s0 "
    "underlying 原資産価格",
    "forward": "fwd forward_price futures_price future_price f",
    # Crypto venues give each expiry's future under this heading.
    "crypto_forward": "underlying_price",
    "date": "quote_datetime quote_readtime quote_date quote_unixtime valuation_date as_of as_of_date snapshot_date "
    "snapshot_time data_date price_date pricing_date date_pulled pull_date download_date effective_date business_date "
    "trade_date timestamp datetime quote_time",
    "time_of_day": "quote_time snapshot_time time hour",
    "last_trade": "last_trade_date last_trade_time",
    "moneyness": "",
    "delta": "pillar",
    "delta_convention": "delta_type",
    "atm_convention": "atm_type",
}

PAYOFFS = {
    "type": "payoff payoff_type",
    "exercise_times": "exercise_dates",
    "exercise_from": "",
    "barrier_type": "barrier",
    "barrier_level": "barrier",
    "lower": "barrier_lower lower_barrier knock_in_lower",
    "upper": "barrier_upper upper_barrier",
    "rebate": "barrier_rebate",
    "monitoring_times": "barrier_monitoring_times knock_in_monitoring_times monitoring_dates",
    "fixing_times": "fixing_dates fixings",
    "reset_times": "reset_dates resets",
    "strike_time": "",
    **dict.fromkeys(("cash", "pays", "kind", "paid", "spots", "values"), ""),
    **dict.fromkeys(("observations", "memory", "knock_in", "knocked_in", "coupons_owed", "bonus", "floor"), ""),
    **dict.fromkeys(("past_fixings", "average", "extreme", "moneyness", "periods_per_year"), ""),
    **dict.fromkeys(("local_floor", "local_cap", "global_floor", "global_cap", "last_fixing", "accrued"), ""),
    **dict.fromkeys(("gearing", "knock_out", "target", "last_gain", "gained"), ""),
}

POSITIONS = {
    **_SHARED,
    **PAYOFFS,
    "id": "position_id trade_id",
    "asset_class": "asset_category asset_type security_type sec_type instrument_type investment_type type payoff "
    "payoff_type kind option_type",
    "detail": "level_of_detail data_discriminator",
    "quantity": "qty position pos contracts units lots size shares net_quantity net_position",
    # On crypto venues the amount is the size. Elsewhere it is as often money.
    "crypto_quantity": "amount",
    "long": "long_quantity long_qty long_position",
    "short": "short_quantity short_qty short_position",
    "notional": "nominal notional_amount nominal_amount",
    "notional_currency": "notional_ccy nominal_currency nominal_ccy",
    "multiplier": "contract_multiplier contract_size lot_size mult",
    "direction": "side buy_sell long_short b_s l_s bought_sold quantity_direction action position type",
    "reference": "reference_spot reference_level reference_price ref_spot initial_level initial_spot initial_fixing",
    "underlying": "underlying_symbol underlier ticker symbol cross pair currency_pair ccy_pair",
    "implied_vol": _SHARED["implied_vol"] + " vol",
    "market_price": "mark mark_price mid mid_price",
    "bid": "bid_price",
    "ask": "ask_price",
    "last_price": "last close_price close price",
    "spot": "spot_price underlying_price",
    # A broker's price of the underlying, and its date, serve where the user gives none.
    "quoted_spot": "index_price underlying_last_price underlying_last",
    "date": "report_date as_of as_of_date position_date",
    "time_of_day": "",
    "rate": "",
    "dividend_yield": "",
    "valuation_date": "",
}

# The sections of a broker's statement that hold its positions.
POSITION_SECTIONS = ("openpositions", "longopenpositions", "shortopenpositions", "post")
