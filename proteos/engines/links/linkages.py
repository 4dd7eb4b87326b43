"""What a product can be made of, and every way to arrange it.

A product's sites are numbered through its peptides from 0. A linkage gives each site's partner:

    1  0  FREE  CAPPED  5  4
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from proteos.compiled import Ints, Records
from proteos.engines.links.linkers import Cap, Linker

IMPOSSIBLE = -1e9
FREE, CAPPED = -1, -2
MOST_PEPTIDES = 3
MOST_CYSTEINES = 8  # in one product
MOST_BONDS = MOST_CYSTEINES // 2
MOST_SITES = 63  # of a reagent, in one product
_MOST_UNBONDED = 3  # cysteines beside a bond
_MOST_LINKAGES = 105  # with several links: the ways to pair eight cysteines; no spectrum could choose among more
_PRODUCT_PRIORS = np.log([1.0, 0.3, 0.1, 0.03])  # by the number of peptides
_UNBONDED, _PARTLY_ALKYLATED = -1.5, -1.5  # log priors: of each such cysteine beside a bond, and of a mixture
_LOOP = -1.0  # the log prior of a reagent's loop, beside its dead end

Linkage = tuple[int, ...]

COMPOSITION = np.dtype(
    [
        ("added", "f8"),  # to the mass of its peptides
        ("cap_mass", "f8"),
        ("log_prior", "f8"),
        ("n_members", "i8"),
        ("n_links", "i8"),
        ("n_caps", "i8"),
        ("cap", "i8"),  # among the linker's
        ("state_priors", "f8", MOST_SITES + 1),  # by its number of sites; IMPOSSIBLE where that does not suit it
    ]
)

# What the N-terminal side of a cleavage holds, from one site of its peptide up to the next.
STEP = np.dtype(
    [
        ("n_links", "i1"),  # with those among the peptides that it carries
        ("n_caps", "i1"),
        ("carried", "i1"),  # a bit for each other peptide that hangs from it
        ("own_linked", "i1"),  # of its own sites
        ("own_caps", "i1"),
        ("is_ring", "?"),  # whether a link ties it to the other side, so that one break frees nothing
    ]
)


class Arrangements(NamedTuple):
    """The linkages of one kind of product, and the same in the form that the kernels read."""

    linkages: list[Linkage]
    first_steps: Ints  # [linkage, member]; linkages that look alike from a member share its steps
    steps: Records
    first_link: Ints  # [linkage, end, :]: its member and which of that one's sites. A cap has one end, and -1 is none.


def compositions_of(linker: Linker) -> Records:
    """Every cysteine is bonded, free or alkylated. A reagent takes few of its sites, so a product has one of it."""
    if linker.takes_every_site:
        rows = list(_with_disulfides(linker.caps))
    else:
        rows = [(1, 0, 0, 0, 0.0), (2, 1, 0, 0, 0.0), (1, 1, 0, 0, _LOOP)]
        rows += [(1, 0, 1, number, cap.log_prior) for number, cap in enumerate(linker.caps)]
    table = np.zeros(len(rows), COMPOSITION)
    n_sites = np.arange(MOST_SITES + 1)
    for row, (n_members, n_links, n_caps, cap, log_prior) in zip(table, rows, strict=True):
        row["n_members"], row["n_links"], row["n_caps"], row["cap"] = n_members, n_links, n_caps, cap
        row["cap_mass"] = linker.caps[cap].mass if n_caps else 0.0
        row["added"] = n_links * linker.mass + n_caps * row["cap_mass"]
        row["log_prior"] = _PRODUCT_PRIORS[n_members] + log_prior
        n_free = n_sites - 2 * n_links - n_caps
        is_possible = n_free >= 0
        if linker.takes_every_site:
            n_unbonded = (n_free + n_caps) * (n_links > 0)
            is_possible &= (n_sites <= MOST_CYSTEINES) & (n_unbonded <= _MOST_UNBONDED)
            row["state_priors"] = _UNBONDED * n_unbonded + _PARTLY_ALKYLATED * (n_free * n_caps > 0)
        row["state_priors"][~is_possible] = IMPOSSIBLE
    return table


def _with_disulfides(caps: Sequence[Cap]) -> Iterator[tuple[int, int, int, int, float]]:
    for n_members in range(1, MOST_PEPTIDES + 1):
        for n_links in range(n_members - 1, MOST_BONDS + 1):
            most_caps = min(_MOST_UNBONDED if n_links else MOST_CYSTEINES, MOST_CYSTEINES - 2 * n_links)
            for n_caps in range(most_caps + 1 if caps else 1):
                yield n_members, n_links, n_caps, 0, 0.0


@cache
def arrangements(n_sites: tuple[int, ...], n_links: int, n_caps: int) -> Arrangements:
    """Of peptides with so many sites each. Only linkages that hold them all together count."""
    owners = tuple(member for member, n in enumerate(n_sites) for _ in range(n))
    own_sites = [[site for site, owner in enumerate(owners) if owner == member] for member in range(len(n_sites))]
    linkages = [
        each
        for each in _linkages(len(owners), n_links, n_caps)
        if len(hanging(each, owners, own_sites[0], 0).members) == len(n_sites) - 1
    ]
    if n_links + n_caps > 1 and len(linkages) > _MOST_LINKAGES:
        linkages = []
    known: dict[tuple[tuple[int, ...], ...], int] = {}
    steps: list[tuple[int, ...]] = []
    first_steps = np.zeros((len(linkages), MOST_PEPTIDES), np.int64)
    first_link = np.full((len(linkages), 2, 2), -1, np.int64)
    for number, linkage in enumerate(linkages):
        for member, sites in enumerate(own_sites):
            own = tuple(_steps(linkage, owners, sites, member))
            key = ((member,), *own)
            if key not in known:
                known[key] = len(steps)
                steps += own
            first_steps[number, member] = known[key]
        taken = [site for site, partner in enumerate(linkage) if partner != FREE][:1]
        for end, site in enumerate(taken + [linkage[site] for site in taken if linkage[site] >= 0]):
            first_link[number, end] = owners[site], own_sites[owners[site]].index(site)
    return Arrangements(linkages, first_steps, np.array(steps, STEP), first_link)


class Hanging(NamedTuple):
    sites: set[int]  # the fragment's own, and all that they lead to
    members: set[int]  # the other peptides
    links: list[tuple[int, int]]


def hanging(linkage: Linkage, owners: Sequence[int], sites: Sequence[int], broken: int) -> Hanging:
    """All that hangs from a fragment with these sites. The backbone of its peptide, `broken`, leads nowhere."""
    held, members = set(sites), set[int]()
    waiting = [site for site in sites if linkage[site] >= 0]
    while waiting:
        partner = linkage[waiting.pop()]
        held.add(partner)
        if owners[partner] != broken and owners[partner] not in members:
            members.add(owners[partner])
            its_sites = [site for site, owner in enumerate(owners) if owner == owners[partner]]
            held.update(its_sites)
            waiting += [site for site in its_sites if linkage[site] >= 0]
    return Hanging(held, members, sorted((site, linkage[site]) for site in held if linkage[site] > site))


def _steps(linkage: Linkage, owners: Sequence[int], sites: Sequence[int], member: int) -> Iterator[tuple[int, ...]]:
    """One before the member's first site, and one after each."""
    step: tuple[int, ...] = (0, 0, 0, 0, 0, False)
    yield step
    for n_passed, site in enumerate(sites, 1):
        if linkage[site] != FREE:
            passed = sites[:n_passed]
            held = hanging(linkage, owners, passed, member)
            step = (
                len(held.links),
                sum(linkage[each] == CAPPED for each in held.sites),
                sum(1 << each for each in held.members),
                sum(linkage[each] >= 0 for each in passed),
                sum(linkage[each] == CAPPED for each in passed),
                not held.sites.isdisjoint(sites[n_passed:]),
            )
        yield step


def _linkages(n_sites: int, n_links: int, n_caps: int) -> Iterator[Linkage]:
    for linked in combinations(range(n_sites), 2 * n_links):
        for pairs in _pairings(linked):
            for capped in combinations([site for site in range(n_sites) if site not in linked], n_caps):
                partners = dict.fromkeys(capped, CAPPED) | dict(pairs) | {other: one for one, other in pairs}
                yield tuple(partners.get(site, FREE) for site in range(n_sites))


def _pairings(sites: tuple[int, ...]) -> Iterator[tuple[tuple[int, int], ...]]:
    if not sites:
        yield ()
    for at in range(1, len(sites)):
        for pairs in _pairings(sites[1:at] + sites[at + 1 :]):
            yield ((sites[0], sites[at]), *pairs)
