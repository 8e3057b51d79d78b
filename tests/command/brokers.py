"""One made-up book, in the layouts in which brokers export theirs: short two calls, long a put and 50 shares."""

SPOT, CALL, PUT = 100.0, 2.99, 2.76

SCHWAB = """\
"Positions for All-Accounts as of 04:00 PM ET, 09/18/2026"

Individual ...123
"Symbol","Description","Qty (Quantity)","Price","Price Chng $ (Price Change $)","Mkt Val (Market Value)","Cost Basis",\
"Gain $ (Gain/Loss $)","Ratings","Reinvest?","% of Acct (% of Account)","P/E Ratio","Security Type",
"ACME 12/18/2026 105.00 C","CALL ACME CORP $105 EXP 12/18/26","-2","$2.99","$0.10","-$598.00","-$610.00","$12.00","-",\
"N/A","--","N/A","Option",
"ACME 12/18/2026 95.00 P","PUT ACME CORP $95 EXP 12/18/26","1","$2.76","-$0.10","$276.00","$270.00","$6.00","-","N/A",\
"4%","N/A","Option",
"ACME","ACME CORP","50","$100.00","$0.40","$5,000.00","$4,000.00","$1,000.00","B","No","80%","21.5","Equity",
"Cash & Cash Investments","--","--","--","--","$1,250.00","--","--","--","--","16%","--","Cash and Money Market",
"Account Total","--","--","--","--","$5,928.00","$3,660.00","$1,018.00","--","--","--","--","--",
"""

FIDELITY = """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,\
Today's Gain/Loss Dollar,Percent Of Account,Cost Basis Total,Average Cost Basis,Type
Z0001,Individual,SPAXX**,HELD IN MONEY MARKET,,,,$1250.00,,16.00%,,,Cash,
Z0001,Individual, -ACME261218C105,ACME DEC 18 2026 $105 CALL,-2,$2.99,+$0.10,-$598.00,-$20.00,-9%,$610.00,$3.05,Margin,
Z0001,Individual, -ACME261218P95,ACME DEC 18 2026 $95 PUT,1,$2.76,-$0.10,$276.00,-$10.00,4.00%,$270.00,$2.70,Margin,
Z0001,Individual,ACME,ACME CORP,50,$100.00,+$0.40,$5000.00,+$20.00,80.00%,$4000.00,$80.00,Cash,
Z0001,Individual,Pending Activity,,,,,-$120.00,,,,

"The data in this spreadsheet is for your use only, and is not advice."

"Date downloaded Sep-18-2026 4:00 p.m ET"
"""

TASTYTRADE = """\
Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price,P/L Open,Trade Price,IV Rank,\
Bid (Sell),Ask (Buy),D's Opn,β Delta,Days To Expiration,Notional
5WX001,ACME  261218C00105000,OPTION,-2,"Dec 18, 2026",91d,105,Call,100.00,12.00,3.05,31.5,2.94,3.04,4d,-70.1,91d,21000
5WX001,ACME  261218P00095000,OPTION,1,"Dec 18, 2026",91d,95,Put,100.00,6.00,-2.70,31.5,2.71,2.81,4d,-31.9,91d,9500
5WX001,ACME,STOCK,50,,,,,100.00,"1,000.00",-80.00,31.5,99.99,100.01,40d,50,,5000
"""

_FLEX_ROWS = """\
ClientAccountID,CurrencyPrimary,FXRateToBase,AssetClass,Symbol,Description,Conid,UnderlyingConid,UnderlyingSymbol,\
Multiplier,Strike,Expiry,Put/Call,PrincipalAdjustFactor,ReportDate,Quantity,MarkPrice,PositionValue,OpenPrice,\
PercentOfNAV,Side,LevelOfDetail,OpenDateTime,Code,SerialNumber,Weight
U001,USD,1,OPT,ACME  261218C00105000,ACME 18DEC26 105 C,11,10,ACME,100,105,20261218,C,,20260918,-2,2.99,-598,3.05,\
100,Short,SUMMARY,,,,0.0
U001,USD,1,OPT,ACME  261218C00105000,ACME 18DEC26 105 C,11,10,ACME,100,105,20261218,C,,20260918,-2,2.99,-598,3.05,\
,Short,LOT,20260914;101500,ST,,0.0
U001,USD,1,OPT,ACME  261218P00095000,ACME 18DEC26 95 P,12,10,ACME,100,95,20261218,P,,20260918,1,2.76,276,2.7,\
100,Long,SUMMARY,,,,0.0
U001,USD,1,STK,ACME,ACME CORP,10,,ACME,1,,,,,20260918,50,100,5000,80,100,Long,SUMMARY,,,,0.0
"""
FLEX = f"""\
ClientAccountID,Name,AccountType,DateOpened
U001,A Trader,Individual,20200102
{_FLEX_ROWS}\
ClientAccountID,FromDate,ToDate,EndingCash
U001,20260918,20260918,1250
"""
FLEX_WITH_RECORDS = "BOF,U001,Positions,1\nBOS,POST,Positions\n{}EOS,POST,4\nEOF,6\n".format(
    "".join(f"{'DATA' if row else 'HEADER'},POST,{line}\n" for row, line in enumerate(_FLEX_ROWS.splitlines()))
)

_OPEN_POSITIONS = (
    "Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,Cost Price,Cost Basis,"
    "Close Price,Value,Unrealized P/L,Code"
)
ACTIVITY_STATEMENT = f"""\
Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Statement,Data,Period,"September 1, 2026 - September 18, 2026"
Statement,Data,WhenGenerated,"2026-09-21, 09:47:33 EDT"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Cash,1000,1250,0,1250,250
{_OPEN_POSITIONS}
Open Positions,Data,Summary,Equity and Index Options,USD,ACME 18DEC26 105 C,-,-2,100,3.05,-610,2.99,-598,12,
Open Positions,Data,Lot,Equity and Index Options,USD,ACME 18DEC26 105 C,"2026-09-14, 10:15:00",-2,,3.05,-610,2.99,\
-598,12,ST
Open Positions,Data,Summary,Equity and Index Options,USD,ACME 18DEC26 95 P,-,1,100,2.7,270,2.76,276,6,
Open Positions,Total,,Equity and Index Options,USD,,,,,,-340,,-322,18,
{_OPEN_POSITIONS}
Open Positions,Data,Summary,Stocks,USD,ACME,-,50,1,80,4000,100,5000,1000,
Open Positions,Total,,Stocks,USD,,,,,,4000,,5000,1000,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,Order,Equity and Index Options,USD,ACME 18DEC26 105 C,"2026-09-14, 10:15:00",-2,3.05,610
"""

WORKSTATION = """\
Portfolio as of 2026-09-18
Financial Instrument,Position,Last,Change %,Cost Basis,Market Value,Avg Price,Daily P&L
ACME Dec18'26 105 CALL @CBOE,-2,2.99,+3.5%,-610.00,-598.00,3.05,-20.00
ACME Dec18'26 95 PUT @CBOE,1,2.76,-3.5%,270.00,276.00,2.70,-10.00
ACME,50,100.00,+0.4%,"4,000.00","5,000.00",80.00,20.00
Total,,,,"3,660.00","4,678.00",,
"""

DERIBIT = """\
instrument_name,kind,direction,size,size_currency,mark_price,index_price,settlement_price,average_price,delta,leverage
BTC-31JUL26-56000-C,option,sell,-3,,0.027815,50000,0.028,0.03,-0.85,
BTC-31JUL26-45000-P,option,buy,2,,0.026916,50000,0.027,0.025,-0.49,
BTC-PERPETUAL,future,buy,67000,1.34,50010,50000,50005,49000,1.34,50
"""

LAYOUTS = {
    "schwab": SCHWAB,
    "fidelity": FIDELITY,
    "tastytrade": TASTYTRADE,
    "flex": FLEX,
    "flex with records": FLEX_WITH_RECORDS,
    "activity statement": ACTIVITY_STATEMENT,
    "workstation": WORKSTATION,
}
