"""How names are compared, and the words by which publishers mark dates, totals and missing values."""

import re
import unicodedata

_MISSING = re.compile(
    r"|n[./]? ?[adcr]\.?|nan|nat|null|none|missing|unknown|suppressed|not (available|reported|applicable)"
    r"|no data|#n/a|#nv|<na>|\\n|k\. ?a\.|s/d|x|\[[a-z]\]|[-.:*?/]{1,3}"
)
_TOTAL = re.compile(
    r"(grand |overall )?(totals?|totale|totaal|totalt|sum|summe|suma|somme|gesamt\w*|insgesamt|ensemble"
    r"|razem|celkem|итого|合計|合计|总计)( g[ée]n[ée]rale?| geral)?:?"
)
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_PLAIN = {**_DASHES, 0x2018: "'", 0x2019: "'", **dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF], "")}

# These match what `words` gives, which has no accents.
DATE_WORD = re.compile(
    r"\bdate|(?<!up)date\b|datum|\b(data|dato|day|time|timestamp|jour|giorno|fecha|dia|tag|dag|period|дата)\b|日付|日期"
)
WEEK_WORD = re.compile(
    r"week|woche|semaine|settimana|semana|vecka|viikko|tydzie|tyden|saptamana|недел|週|\b(wk|kw|uge|uke)\b"
)
YEAR_WORD = re.compile(
    r"year|jahr|jaar|\b(yr|yyyy|an|annee|anno|ano|anio|any|anul|ar|aar|vuosi|aasta|rok|leto|godina|ev|yil"
    r"|год|ετοσ|年|년)\b"
)
MONTH_WORD = re.compile(
    r"(month|monat|maand)\b|\b(mon|mm|mois|mese|mes|manad|maned|maaned|kuukausi|kuu|miesiac|mesic|mesiac"
    r"|mesec|mjesec|honap|luna|ay|месяц|μηνασ|月|월)\b"
)
DAY_WORD = re.compile(
    r"\b(day|dd|(melde|sterbe)?tag|jour|giorno|dia|dag|paiva|paev|dzien|den|dan|nap|zi|ziua|gun|день|ημερα|日|일)\b"
)
MEASURE_WORD = re.compile(r"weekly|\b(per|to date|cases|deaths|count|total|sum|average|avg|mean|rate)\b")
START_WORD = re.compile(
    r"start|begin|commenc|anfang|\b(from|sdate|first day|debut|inizio|inicio|desde|von|w/?[cb])\b"
)
END_WORD = re.compile(
    r"(week|wk|period|date) ?end|wochenende|\b(end|ending|ended|enddate|enddatum|edate|last day|until|through"
    r"|ende|bis|fin|fine|fim|hasta|eind\w*|slut\w*|w/?e)\b|^to\b|\bto$"
)
# When a row was published or changed, which is not when its cases happened.
STAMP_WORD = re.compile(
    r"update|publi|extract|export|download|upload|modif|revis|releas|snapshot|vintage|version|datenstand"
    r"|aktualis|veroff|aggiorn|actualiz|mise a jour|\b(as ?of|stand|maj|issued?|created|load(ed)?)\b"
)
NOTE_START = re.compile(
    r"[#*†‡©`]|\(?\d\) |\[\w+\] |[^\W\d][\w .]{0,30}: |(source|note|quelle|fonte|fuente)s?\b", re.IGNORECASE
)


def plain(text: str) -> str:
    """Text without the differences that typography makes: widths, dashes, accents' storage and spacing."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return " ".join(text.split())


def folded(text: str) -> str:
    """The form in which two cells count as the same."""
    return plain(text).casefold()


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    letters = (c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", "".join(letters)).replace("\N{LATIN SMALL LETTER DOTLESS I}", "i")


def name_key(name: str) -> str:
    """The form in which two column names count as the same."""
    return re.sub(r"[ _]|(?<!\d)-", "", folded(name))


def words(name: str) -> str:
    """A column name as plain lower-case words, whether it was written in_snake_case or inCamelCase."""
    return unaccented(folded(re.sub(r"[_.-]|(?<=[a-z])(?=[A-Z])", " ", name)))


def is_missing(text: str) -> bool:
    """Whether a cell that should hold a number or a date says that there is none."""
    return bool(_MISSING.fullmatch(folded(text)))


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(folded(text)))
