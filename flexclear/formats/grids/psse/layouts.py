"""The sections of a raw file, and the fields on each line of their records, by version.

Sections and fields have the names that rawx gives them. Fields past the last that is used are left
off, and `-` stands for one that is not used.
"""

VERSIONS = range(30, 36)


def sections(version: int) -> list[str]:
    """Return the sections in their order."""
    early = "area twotermdc vscdc"
    late = "impcor ntermdc msline zone iatransfer owner facts"
    if version == 30:
        return f"bus load generator acline transformer {early} swshunt {late}".split()
    switches, substations = ("sysswd", "sub") if version >= 34 else ("", "")
    machines = "indmach" if version >= 33 else ""
    return (
        f"bus load fixshunt generator acline {switches} transformer {early} {late} swshunt gne "
        f"{machines} {substations}"
    ).split()


def layouts(version: int) -> dict[str, list[str]]:
    """Return each section's fields, a text for each line of a record."""
    ratings = "- " * (11 if version >= 34 else 2)
    name = "name" if version >= 34 else ""
    node = "-" if version >= 35 else ""
    bus = "gl bl - - vm va" if version == 30 else "- - - vm va nvhi nvlo"
    shunt = "modsw - - - - - binit" if version < 32 else f"modsw - stat - - - {node} - - binit"
    return {
        "caseid": ["ic sbase rev xfrrat nxfrat basfrq"],
        "bus": [f"ibus name baskv ide {bus}"],
        "load": ["ibus loadid stat - - pl ql ip iq yp yq - - - dgenp dgenq dgenm"],
        "fixshunt": ["ibus shntid stat gl bl"],
        "generator": [
            f"ibus machid pg qg qt qb vs ireg {node} mbase - - - - - stat - pt pb {node} "
            f"{'- ' * 8} wmod wpf"
        ],
        "acline": [f"ibus jbus ckt rpu xpu bpu {name} rate1 {ratings} gi bi gj bj stat"],
        "sysswd": [f"ibus jbus ckt xpu rate1 {ratings} stat - - - name"],
        "transformer": [
            f"ibus jbus kbus ckt cw cz cm mag1 mag2 - name stat {'- ' * 9} zcod",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
            *(
                f"windv{n} nomv{n} ang{n} wdg{n}rate1 {ratings} cod{n} - {node} - - - - - tab{n}"
                for n in (1, 2, 3)
            ),
        ],
        "area": ["iarea isw pdes"],
        "twotermdc": [
            "name mdc rdc setvl vschd - rcomp",
            *(f"ip{s} nb{s} - anmn{s} - xc{s} - tr{s} tap{s}" for s in "ri"),
        ],
        "vscdc": [
            "name mdc rdc",
            *(
                f"ibus{n} type{n} mode{n} dcset{n} acset{n} aloss{n} bloss{n} minloss{n} - - - "
                f"maxq{n} minq{n} vsreg{n}"
                for n in (1, 2)
            ),
        ],
        "ntermdc": ["name nconv ndcbs ndcln mdc"],
        "facts": ["name ibus jbus mode - - vset shmx - - - - - - - - - - - fcreg"],
        "swshunt": [f"ibus {'shntid' if version >= 35 else ''} {shunt}"],
        "gne": ["name"],
        "indmach": ["ibus imid stat - - - - - - - - - pcode pset"],
        "sub": ["isub name lati long"],
        "subnode": ["inode name ibus stat"],
        "subswd": ["inode jnode swdid name - stat - xpu rate1"],
    }
