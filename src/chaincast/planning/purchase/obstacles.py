"""The errors for a goal that no purchase meets."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.errors import ChaincastError, listing, plural, quote
from chaincast.planning.answers.parts import late_flows
from chaincast.planning.fronts.factor import Solver, factor_of_routes
from chaincast.planning.purchase.duties import Duties


class TooLateError(ChaincastError):
    flows: list[str]
    """Those that no purchase brings in time."""


def stranded(duties: Duties) -> ChaincastError:
    """Some flows have no route even on the intact network, or none in time."""
    network, state, policy = duties.network, duties.states[0], duties.goal.policy
    late = late_flows(
        network, state.stranded.astype(np.float64), duties.fixed.columns if duties.fixed else None
    )
    if late and duties.goal.deadlines:
        time, flow = network.scenario.units.time, late[0]
        route = f"{policy} sends it on a route of" if duties.fixed else "its quickest route takes"
        others = f" So it is with {plural(len(late) - 1, 'other flow')}." * (len(late) > 1)
        error = TooLateError(
            f"flow {quote(flow.name)} cannot be in time, with delays as at today's capacities: "
            f"{route} {time(flow.best_delay)}, and its deadline is {time(flow.deadline)}."
            f"{others} Relax the deadline, "
            f"{'change the metrics' if duties.fixed else 'offer a shorter link'}, or leave "
            "deadlines aside with --no-deadlines."
        )
        error.flows = [each.name for each in late]
        return error
    names = listing(
        (quote(network.scenario.flows[i].name) for i in np.flatnonzero(state.stranded).tolist()), 4
    )
    cure = "Give 'upgrades' to a link or a site on the way."
    if policy:
        cure = f"Under {policy} no candidate link or site is opened. Leave the policy out."
    return ChaincastError(f"no purchase gives {names} a route. {cure}")


def short_cut(duties: Duties, duty: int, capacity: Floats) -> ChaincastError:
    """The traffic does not fit even into ``capacity``, which is all that is for sale."""
    state, rates, scenario = duties.state(duty), duties.rates(duty), duties.network.scenario
    room = capacity * state.usable
    if duties.fixed:
        solution = factor_of_routes(state.pricer, state.routes, rates, room)
    else:
        solution = Solver(state.pricer.network, duties.goal.deadlines).solve(rates, room)
    worth, factor, sizes = solution.price * room, min(solution.upper_bound, 1.0), []
    cut = np.flatnonzero(worth > worth.max() * (1e-6 if solution.exact else 0.02)).tolist()
    for kind in ("link", "compute"):
        if part := [index for index in cut if scenario.resources[index].kind == kind]:
            total, work = float(capacity[part].sum()), scenario.units.work
            sizes.append(
                f"{listing((scenario.resources[index].name for index in part), 8)} can have "
                f"{work(kind, total)}{' in all' * (len(part) > 1)}, and would need "
                f"{work(kind, total / factor)}: {work(kind, total / factor - total)} short"
            )
    setting = f" after the loss of {state.outage.name}" if state.outage else ""
    setting += f" at {duties.label(duty)}" if duties.label(duty) else ""
    setting += " on routes that are in time" * (
        state.pricer.limits is not None and not duties.fixed
    )
    ceiling = f" at a ceiling of {100 * state.usable.max():g}%" * bool(state.usable.max() < 1)
    return ChaincastError(
        f"nothing for sale is enough{setting}{ceiling}. With all of it bought, "
        f"{'; and '.join(sizes)}. Offer more 'upgrades' there, raise their 'most', or ask for less."
    )
