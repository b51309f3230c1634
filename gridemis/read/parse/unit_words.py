"""The words that units are written with. `unit_parser.py` puts them together.

In each table the spellings of one meaning are separated by |. A spelling with a capital letter
must be written just so, because Mg is a tonne and mg a milligram. Any other is known in any case.
"""

# The key is an expression that pint can evaluate.
MEASURES = {
    # Mass
    "tonne": "t|mt|Mg|tonne|tonnes|metric_ton|tonelada|toneladas|tấn|ตัน|公噸|噸|公吨|吨|トン",
    "kilotonne": "kt|Gg|kilotonne|kilotonnes|ktonne|ktonnes",
    "megatonne": "Mt|Tg|megatonne|megatonnes",
    "short_ton": "short_ton|美噸",
    "long_ton": "long_ton|英噸",
    "100 * kg": "quintal|quintals|qtl|qtls|kuintal",
    "kg": "kg|kgs|kilogram|kilograms|公斤",
    "0.6 * kg": "臺斤|台斤",
    "0.5 * kg": "市斤",
    "g": "g|gram|grams|公克|克",
    "mg": "mg|milligram|milligrams|毫克",
    "microgram": "ug|μg|microgram|micrograms|微克",
    "ng": "ng|nanogram|nanograms|奈克",
    "pg": "pg",
    "lb": "lb|lbs|pound|pounds|磅",
    # Length
    "m": "m|metre|metres|meter|meters|公尺|米",
    "km": "km|kms|kilometre|kilometres|kilometer|kilometers|公里|VKT",
    "cm": "cm|centimetre|centimetres|centimeter|centimeters|公分|厘米",
    "mm": "mm|millimetre|millimetres|millimeter|millimeters|毫米|公釐|公厘",
    "ft": "ft|foot|feet|英尺|呎",
    "inch": "in|inch|inches|英吋",
    "yard": "yd|yard|yards",
    "mile": "mi|mile|miles|VMT",
    # Area. Taiwan's 甲 is 2,934 ping; the Thai rai and the Chinese mu are fixed by law.
    "m ** 2": "sqm|ตารางเมตร",
    "km ** 2": "sqkm",
    "ft ** 2": "sqft",
    "hectare": "ha|hectare|hectares|hect|hectárea|hectáreas|hektar|hm2|公頃|公顷|ヘクタール",
    "1000 * hectare": "kha|khm2",
    "1e6 * hectare": "Mha",
    "100 * m ** 2": "ares|公畝|アール",
    "43560 * ft ** 2": "acre|acres|ac|英畝|英亩",
    "400 / 121 * m ** 2": "ping|坪|坪數|tsubo|pyeong",
    "2934 * 400 / 121 * m ** 2": "甲",
    "293.4 * 400 / 121 * m ** 2": "分地",
    "1600 * m ** 2": "rai|rais|ไร่",
    "10000 / 15 * m ** 2": "mu|亩|市亩|市畝",
    # Volume and flow. A normal or standard volume is a volume; `measured` checks the state.
    "liter": "l|litre|litres|liter|liters|公升|升",
    "kiloliter": "kl|公秉",
    "gallon": "gal|gallon|gallons|加侖",
    "oil_barrel": "bbl|barrel|barrels|桶",
    "m ** 3": "Nm3|NM3|Sm3",
    "ft ** 3": "scf|dscf|cf",
    "m ** 3 / minute": "CMM|NCMM",
    "m ** 3 / hour": "CMH|NCMH",
    # Time. A year has the days of the run's year, and a month is a twelfth of it.
    "second": "s|sec|secs|second|seconds|秒",
    "minute": "min|mins|minute|minutes|分|分鐘|分钟",
    "hour": "h|hr|hrs|hour|hours|時|小時|小时",
    "day": "d|day|days|日|天",
    "week": "wk|week|weeks|週|周",
    "month": "month|months|月",
    "year": "a|y|yr|yrs|year|years|annum|年",
    # Speed, energy, power and pressure
    "km / hour": "kph|kmh|kmph",
    "mile / hour": "mph",
    "m / second": "mps",
    "knot": "kn|kts|knot|knots|節",
    "J": "J",
    "kJ": "kJ",
    "MJ": "MJ",
    "Btu": "btu",
    "Wh": "wh",
    "kWh": "kwh|度",
    "W": "W|w",
    "kW": "kw",
    "nW": "nW|nanowatt|nanowatts",
    "steradian": "sr",
    "Pa": "pa",
    "hPa": "hpa|mb|mbar|millibar|millibars",
    "kPa": "kpa",
    "psi": "psi|psia",
    "mmHg": "mmhg|mm-hg|mm hg|torr|毫米汞柱",
    "bar": "bar",
    "atm": "atm",
    "9.80665 * Pa": "mmh2o|mm h2o|mmaq|毫米水柱",
    "98066.5 * Pa": "kgf/cm2",
    # Amount of substance, and mixing ratios by volume
    "mol": "mol|mole|moles|莫耳",
    "umol": "umol|μmol",
    "nmol": "nmol",
    "pmol": "pmol",
    # Temperature and angle
    "kelvin": "k|kelvin",
    "degC": "°c|c|degc|celsius",
    "degF": "°f|degf|fahrenheit",
    "degree": "°|deg|degree|degrees|°e|°n|wgs84|twd97",
}

# Shares of a whole, each with its size.
RATIOS = {
    1.0: "fraction|0-1|0~1",
    0.125: "okta|oktas|octas|0-8|0~8",
    0.1: "tenths|十分量|0-10|0~10",
    0.01: "%|percent|percentage|pct|百分比",
    0.001: "‰",
}

# Units that are short for a longer one.
ABBREVIATIONS = {
    "umol/mol": "ppm|ppmv",
    "nmol/mol": "ppb|ppbv",
    "pmol/mol": "ppt|pptv",
    "mol/mol": "v/v|vmr|molmol-1",
    "ug/m3": "ugm-3",
    "g/mol": (
        "lb/lb-mol|lb/lbmol|lb/lb-mole|lb/lbmole|kg/kmol|kg/kg-mol|kg/kg-mole|"
        "g/g-mol|g/g-mole|g/gmol"
    ),
    "m/s": "ms-1|ms^-1",
    "t/yr": "tpa",
    "1000 m2": "10a|10 a",
    "count": "no.",
}

MULTIPLIERS = {
    1e2: "hundred|hundreds|百",
    1e3: "thousand|thousands|thous|thou|thsd|ths|nghìn|ngàn|ribu|พัน|千|仟|천|тыс|milliers|tausend",
    1e4: "萬|万|만",
    1e5: "lakh|lakhs|lac|lacs|十萬|十万",
    1e6: "million|millions|mn|mln|mio|triệu|juta|ล้าน|백만|млн|millones|milhões",
    1e7: "crore|crores",
    1e8: "億|亿",
    1e9: "billion|billions|bn",
}
# These may be a thousand, a million or neither, so a unit after one of them is refused.
UNCLEAR_MULTIPLIERS = {
    *("k", "m", "mm", "mil", "mill", "mille", "miles", "milhares", "millares"),
    *("th", "thd", "tsd", "tys", "bin"),
}
# These units have a multiplier in their names.
PREFIXED = {"kilotonne", "megatonne", "1000 * hectare", "1e6 * hectare"}
# These are multipliers only beside a currency: £m, $k.
MONEY_MULTIPLIERS = {"k": 1e3, "m": 1e6}

# Things that are counted. Each cancels only against itself.
COUNTED = {
    "count": "count|counts|number|numbers|nos|件|次|起|棟|所|個|个",
    "person": "person|persons|people|inhabitant|inhabitants|inh|capita|population|pop|人",
    "household": "household|households|戶|户",
    "head": "head|heads|頭|头",
    "fire": "fire|fires",
    "incident": "incident|incidents",
    "storey": "f|樓|層|floor|floors|storey|storeys|stories",
}

# By ISO 4217 code. $ and 元 name different money in different countries.
CURRENCIES = {
    "TWD": "nt$|ntd|twd|新臺幣|新台幣|新臺幣元|新台幣元",
    "$": "$|dollar|dollars",
    "元": "元",
    "USD": "us$|usd|美元|美金",
    "EUR": "€|eur|euro|euros|歐元",
    "GBP": "£|gbp|英鎊",
    "JPY": "jpy|yen|円|日圓|日元",
    "CNY": "cny|rmb|yuan|人民币|人民幣",
    "¥": "¥",
    "INR": "₹|inr|rupee|rupees|rs",
    "KRW": "₩|krw|원",
    "THB": "฿|thb|baht|บาท",
    "PHP": "₱|php",
    "VND": "₫|vnd",
    "IDR": "idr|rp",
    "HKD": "hk$|hkd|港元|港幣",
    "CAD": "c$|ca$|cad",
    "AUD": "a$|au$|aud",
    "NZD": "nz$|nzd",
    "SGD": "s$|sgd",
    "BRL": "r$|brl",
    "MYR": "myr",
    "CHF": "chf",
}

POWERS = {2: "square|sq|平方", 3: "cubic|cu|立方"}
DIVIDERS = "/|per|每"
# Words that say nothing of the size: thousands of hectares, mol mol-1 dry.
FILLERS = "of|x|dry|dryair|air"

# What a word means where its usual meaning is of the wrong kind. The word must stand alone.
OTHER_MEANINGS = {
    "分": ["分地"],
    "度": ["degree", "degC"],
    "kt": ["knot"],
    "f": ["degF"],
    "a": ["ares"],
    "k": ["thousand"],
}

# Units whose size depends on the place or the goods, each with sizes that it may have.
UNCLEAR = {
    ("t", "short ton"): "ton|tons",
    ("kt", "1000 short ton"): "kton|ktons|kiloton|kilotons",
    ("Mt", "10^6 short ton"): "mton|mtons|megaton|megatons",
    ("t/yr", "short ton/yr"): "tpy",
    ("t/d", "short ton/d"): "tpd",
    ("mu", "公畝"): "畝",
    ("臺斤", "市斤"): "斤",
    ("0.25 ha",): (
        "bigha|bighas|biswa|kanal|kanals|marla|katha|kattha|guntha|gunthas|ropani|feddan|feddans|"
        "dunam|dunams|donum|manzana|manzanas|alqueire|alqueires|sào|町歩"
    ),
    ("50 kg",): "cwt|bushel|bushels|maund|maunds|cavan|cavans",
}
