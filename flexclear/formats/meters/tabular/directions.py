"""Whether each register of a table is offtake or injection."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from flexclear.delivery.readings import channel_of
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.tabular.labels import adding_up, at_the_grid, label_of, with_supply
from flexclear.formats.meters.tabular.quantities import leave_out
from flexclear.formats.meters.tabular.survey import AND, NONE
from flexclear.formats.meters.tabular.tracks import Track
from flexclear.formats.meters.tabular.value_columns import MEANINGS, SIDES, Signs
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.formats.tables.titles import Title

_POSITIVE = {"consumption": OFFTAKE, "injection": INJECTION}
_ANSWERS = [Answer(word, f"What was {MEANINGS[sign]}") for word, sign in _POSITIVE.items()]
_ASK = "What is a value above zero?"
_OWN_WORDS = ("injection", "offtake", "consumption", "load")
"""Under the platform's own words, a value below zero is always the other direction."""


@dataclass(frozen=True)
class Directions:
    """Finds them from the options, the registers, the titles and the preamble, in that order."""

    table: Cells
    columns: Signs
    in_preamble: int | None
    mapping: MeterMapping
    inquiry: Inquiry

    def signed(self, tracks: list[Track]) -> list[Track]:
        """Return the tracks that count, each with its sign."""
        found = [replace(each, sign=INJECTION) for each in tracks if each.unit == "degC"]
        for channel in ("active_power", "reactive_power"):
            own = [each for each in tracks if channel_of(each.unit) == channel]
            if len(set(self.columns.values())) > 1:
                found += [
                    replace(t, sign=self.columns[t.column] or self._of_column(own)) for t in own
                ]
            elif own:
                signs = self._of_registers(own)
                leave_out(
                    self.table, [t for t in own if t.register not in signs], "another register"
                )
                found += [replace(t, sign=signs[t.register]) for t in own if t.register in signs]
        by_register = defaultdict(list)
        for each in found:
            by_register[each.register, each.column, each.unit].append(each)
        has_both = len({each.sign for each in found if each.unit != "degC"}) > 1
        return [t for own in by_register.values() for t in self._upright(own, has_both=has_both)]

    def _of_registers(self, tracks: list[Track]) -> dict[str, int]:
        labels = with_supply({each.register: label_of(each.register) for each in tracks})
        stated = self._stated(list(labels))
        is_settled = {s: getattr(self.mapping, f"{side}_word") for s, side in SIDES.items()}
        exact = {
            sign
            for sign, word in is_settled.items()
            if word and (sign in stated.values() or word == NONE)
        }
        known = at_the_grid(
            {n: each for n, each in labels.items() if each.sign and n not in stated}
        )
        signs = dict(stated)
        for sign in SIDES.keys() - exact:
            names = adding_up({name: each for name, each in known.items() if each.sign == sign})
            if names is None:
                return self._ask_words(labels, [sign])
            signs |= dict.fromkeys(names, sign)
        unknown = {n: each for n, each in labels.items() if not each.sign and n not in stated}
        titled = self.columns[tracks[0].column]
        is_firm = stated or all(each.is_at_grid and each.is_plain for each in known.values())
        if titled and set(signs.values()) == {-titled} and not (unknown or is_firm):
            return dict.fromkeys(signs, self._of_column(tracks, is_clear=False))
        if not unknown or len(exact) == len(SIDES):
            return signs or self._ask_words(labels, list(SIDES))
        if not signs and (names := adding_up(unknown)):
            is_clear = all(labels[name].is_plain for name in names)
            return dict.fromkeys(names, self._of_column(tracks, is_clear=is_clear))
        # Beside a register of injection, `Electricity` is the offtake.
        stated_sign = _POSITIVE.get(self.mapping.positive or "")
        is_returned = known and all(e.is_at_grid and e.sign == INJECTION for e in known.values())
        is_electric = all(has(words.ELECTRIC, phrase_of(name)) for name in unknown)
        sign = stated_sign or titled or (OFFTAKE if is_returned and is_electric else 0)
        is_clear = bool(stated_sign) or all(each.is_plain for each in unknown.values())
        if sign and sign not in signs.values() and is_clear and (names := adding_up(unknown)):
            return signs | dict.fromkeys(names, sign)
        if len(set(signs.values())) == len(SIDES) and all(e.is_share for e in unknown.values()):
            return signs
        return self._ask_words(labels, list(SIDES.keys() - exact))

    def _stated(self, registers: list[str]) -> dict[str, int]:
        """An option names registers in full, or by a word that they have."""
        given = {s: getattr(self.mapping, f"{side}_word") or NONE for s, side in SIDES.items()}
        wanted = {s: [w.lower(), *w.lower().split(AND)] for s, w in given.items() if w != NONE}
        found = {r: s for r in registers for s, own in wanted.items() if r.lower() in own}
        partly = {sign: own for sign, own in wanted.items() if sign not in found.values()}
        for register in (each for each in registers if each not in found):
            signs = [s for s, own in partly.items() if any(w in register.lower() for w in own)]
            if len(signs) == 1:
                found[register] = signs[0]
        return found

    def _ask_words(self, registers: Collection[str], signs: list[int]) -> dict[str, int]:
        names = [name for name in registers if name]
        listed = ", ".join(map(repr, names[:10]))
        for sign in sorted(signs):
            fitting = [name for name in names if label_of(name).sign == sign]
            answers = [Answer(name[:200], name) for name in dict.fromkeys(fitting + names)]
            if len(own := fitting or names) > 1 and len(joined := AND.join(own)) <= 200:
                answers.append(Answer(joined, f"The sum of {joined}"))
            self.inquiry.ask(
                f"{SIDES[sign]}_word",
                f"it is not clear which of {listed} is the {SIDES[sign]}; "
                f"name it, or give `{NONE}`, or set `meter_column` if these are meters",
                f"Which rows have what was {MEANINGS[sign]}?",
                [*answers, Answer(NONE, "None of them")],
            )
        return dict.fromkeys(registers, OFFTAKE)

    def _of_column(self, tracks: list[Track], *, is_clear: bool = True) -> int:
        mapping, column = self.mapping, tracks[0].column
        titled, stated = self.columns[column], _POSITIVE.get(mapping.positive or "")
        if titled and (mapping.offtake_column or mapping.injection_column):
            return stated or titled
        said = {titled, self.in_preamble} - {None} if is_clear else set()
        written = said.pop() if len(said) == 1 else None
        if stated and written == -stated and not _is_negative(tracks):
            right = _ANSWERS[written == INJECTION]
            advice = f"leave this out, or name the column in `{SIDES[stated]}_column`"
            text = f"The file says that its values are {right.value}, and not {mapping.positive}."
            self.inquiry.ask("positive", f"the file says {right.value}; {advice}", text, [right])
        if not (sign := stated or written):
            about = "" if is_clear else f"{tracks[0].register!r} leaves it open; "
            message = f"{about}say whether a positive value is injection or consumption"
            self.inquiry.ask("positive", message, _ASK, _ANSWERS)
        return sign or OFFTAKE

    def _upright(self, tracks: list[Track], *, has_both: bool) -> list[Track]:
        """Some exports write injection below zero, in a column or a register of its own."""
        first, mapping = tracks[0], self.mapping
        if first.unit == "degC" or not any((each.entries.value < 0).any() for each in tracks):
            return tracks
        if has_both and _is_negative(tracks):
            self.table.notes.append(
                f"{first.name!r} has no value above zero, and is read as the "
                f"{SIDES[first.sign]} without its minus signs."
            )
            return [replace(t, entries=replace(t.entries, value=-t.entries.value)) for t in tracks]
        if has_both and sum(np.nansum(each.entries.value) for each in tracks) < 0:
            row = int(min(t.entries.row[t.entries.value < 0].min(initial=2**62) for t in tracks))
            message = f"{first.name!r} is mostly below zero, but not always; give it one sign"
            self.table.fault(row, None, message)
        is_stated = mapping.positive or mapping.offtake_column or mapping.injection_column
        if has_both or not _is_negative(tracks) or Title.of(first.name).name in _OWN_WORDS:
            return tracks
        if not is_stated:
            message = f"{first.name!r} has no value above zero; say what one would be"
            text = f"{first.name!r} has only values below zero. What are these?"
            answers = [Answer(word, f"What was {MEANINGS[-s]}") for word, s in _POSITIVE.items()]
            self.inquiry.ask("positive", message, text, answers)
        return [replace(t, sign=_POSITIVE.get(mapping.positive or "", t.sign)) for t in tracks]


def _is_negative(tracks: list[Track]) -> bool:
    values = np.concatenate([each.entries.value for each in tracks])
    return bool((values < 0).any() and not (values > 0).any())
