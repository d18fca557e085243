"""American spellings of British words, by the regular correspondences and the commonest irregular ones."""

import functools
import re

_ISE_ENDING = "(?=(?:e[sd]?|ers?|ing(?:ly)?|abl[ey]|ation(?:s|al(?:ly)?)?|ements?|ance)$)"
# Words that have -ise on both sides of the Atlantic.
_ALWAYS_ISE = re.compile(
    "[aeouvw]is(?:e|ing|a[bnt])|pris|(?:exer|ex|in|pre|con|circum|exor)cis|(?:pro|pre|sur|de|che)mis|franchis|despis"
    "|(?:adver|exper|chas|trea|prac|mor)tis|(?:para|merchan)dis|(?:sun|up|moon)ris|valis|ceris"
)
_ISE = re.compile(rf"(?<=[a-z]{{3}})is{_ISE_ENDING}")
# Each pattern is replaced wherever it occurs in a word, so that it covers the derived forms too.
_RULES = (
    (
        "(arb|ard|arm|behavi|cand|clam|clang|col|demean|endeav|fav|ferv|flav|hon|hum|lab|neighb|od|parl|ranc"
        "|rig|rum|sav|savi|splend|succ|tum|val|vap|vig)our",
        r"\1or",
    ),
    (
        "(cent|met|lit|theat|fib|sab|somb|calib|lust|spect|scept|meag|mit|och|sepulch|louv|reconnoit)re(s?)$",
        r"\1er\2",
    ),
    ("(cent|scept|reconnoit)r(ed|ing)$", r"\1er\2"),
    ("(cent|fib)re(?=[bfglp])", r"\1er"),
    ("manoeuvr(?:e(?!d))?", "maneuver"),
    (rf"(?<=[a-z]{{2}}l)ys{_ISE_ENDING}", "yz"),
    (
        "(avel|ivel|ovel|evel|cancel|counsel|label|libel|model|marvel|quarrel|barrel|jewel|towel|bowel|[fd]uel"
        "|cruel|[nm]nel|panel|mmel|enamel|chisel|parcel|yodel|swivel|signal|dial|total|equal|rival|marshal"
        "|spiral|initial|pedal|medal|pencil|stencil|council|wool)l(?=(?:ed|ings?|ers?|ors?|ous(?:ly)?|ists?|est|ens?)$)",
        r"\1",
    ),
    ("(def|off|pret|lic)enc(?=e|ing)", r"\1ens"),
    ("(catal|dial|anal|epil)ogu(?:e(?!d)|(?=ed|ing))", r"\1og"),
    ("ae(?=mi[ac]|mo|mat|sth|di|ol|val|cal|ces|col|ont|olog)", "e"),
    ("(^f|^|rrh|hom)oe(?=t[aiu]|str|soph|dem|a$|opath)", r"\1e"),
    ("(fulfi|enro|insta|insti|disti|enthra|appa)l(?=s?$|ment)", r"\1ll"),
    ("(ski|wi)lful", r"\1llful"),
    ("(gram)me(?=s?$)", r"\1"),
    ("(judg|acknowledg|abridg)ement", r"\1ment"),
    ("^grey(?!h)", "gray"),
    ("^(s?m)oul(?=d|t)", r"\1ol"),
    ("^cheque", "check"),
    ("^tyre(?=s?$)", "tire"),
    ("^storey$", "story"),
    ("^storeys$", "stories"),
    ("^cos(?=y$|i(?:er|est|ly|ness)$)", "coz"),
    ("^kerb", "curb"),
    ("^gaol", "jail"),
    ("^mum(?=s?$)", "mom"),
    ("^tonne(?=s?$)", "ton"),
    ("^ageing", "aging"),
    ("plough", "plow"),
    ("draught", "draft"),
    ("sceptic", "skeptic"),
    ("practis", "practic"),
    ("moustach", "mustach"),
    ("pyjama", "pajama"),
    ("aluminium", "aluminum"),
    ("jewellery", "jewelry"),
    ("aeroplane", "airplane"),
    ("artefact", "artifact"),
    ("yoghurt", "yogurt"),
    ("sulph", "sulf"),
    ("connexion", "connection"),
)
_ANY_RULE = re.compile("|".join(pattern for pattern, _ in _RULES))


@functools.lru_cache(maxsize=1 << 16)
def american_spelling(word: str) -> str:
    """Of a word in lower case.

    >>> [american_spelling(word) for word in ("colourised", "centres", "travelling", "four", "promise")]
    ['colorized', 'centers', 'traveling', 'four', 'promise']
    """
    if _ANY_RULE.search(word):
        for pattern, replacement in _RULES:
            word = re.sub(pattern, replacement, word)
    return _ISE.sub("iz", word) if "is" in word and not _ALWAYS_ISE.search(word) else word
