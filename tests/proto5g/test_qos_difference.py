"""The difference of two QoS tables, applied as a UE applies it."""

from hypothesis import given
from hypothesis import strategies as st

from proto5g.nas.sm.codec import decode, encode
from proto5g.nas.sm.messages import ModificationCommand
from proto5g.qos.apply import QosChange, apply_change, apply_tft
from proto5g.qos.bearers import EpsBearer, TftFilter, TftOp, TftOperation
from proto5g.qos.difference import ALL_CONFIRMED, difference
from proto5g.qos.flows import Ambr, QosFlow
from proto5g.qos.notation import parse_filter
from proto5g.qos.rules import QosRule, RuleOp
from proto5g.qos.table import QosTable

FILTERS = tuple(parse_filter(f"udp port {number}", number) for number in range(16))
TFT = tuple(TftFilter(each, each.id) for each in FILTERS[:2])


@st.composite
def tables(draw):
    filters = st.lists(st.sampled_from(FILTERS[:3]), min_size=1, unique=True).map(tuple) | st.just(FILTERS)
    ids = [1, *draw(st.sets(st.integers(2, 5)))]
    precedences = [255, *draw(st.permutations(range(1, 6)))]
    rules = {
        each: QosRule(each, precedence, draw(st.integers(1, 3)), draw(filters), each == 1)
        for each, precedence in zip(ids, precedences, strict=False)
    }
    ebis = sorted(draw(st.sets(st.integers(5, 6))))
    bearers = {ebi: EpsBearer(ebi, ((1, b"\x09"),), draw(st.sampled_from([None, TFT]))) for ebi in ebis}
    flows = {
        qfi: QosFlow(qfi, draw(st.integers(8, 9)), ebi=draw(st.sampled_from([None, *ebis])))
        for qfi in draw(st.sets(st.integers(1, 3)))
    }
    return QosTable(rules, flows, bearers, Ambr(draw(st.sampled_from([1000, 2000])), 1000))


def applied_strictly(table, change):
    """Over the wire, and with no step that TS 24.501 6.3.2.4 calls an error."""
    sent = ModificationCommand(
        1, 0, None, change.ambr, None, None, change.rules, change.bearers, change.flows
    )
    command = decode(encode(sent))
    for operation in command.qos_rules:
        assert operation.op in (RuleOp.CREATE, RuleOp.DELETE) or operation.id in table.rules
        assert operation.id != 1 or operation.op not in (RuleOp.CREATE, RuleOp.DELETE)
        table = apply_change(table, QosChange((operation,)))
        assert len({rule.precedence for rule in table.rules.values()}) == len(table.rules)
    return apply_change(table, QosChange((), command.qos_flows, command.eps_bearers, command.ambr))


@given(tables(), tables())
def test_the_difference_leads_to_the_new_table_however_often_it_is_applied(old, new):
    change = difference(old, new)
    assert bool(change) == (old != new)
    assert applied_strictly(old, change) == new
    assert applied_strictly(new, change) == new


@given(tables(), tables(), tables(), tables())
def test_with_unconfirmed_items_it_leads_there_from_every_table_that_the_ue_may_hold(old, first, second, new):
    unconfirmed = ALL_CONFIRMED.after(old, difference(old, first))
    unconfirmed = unconfirmed.after(old, difference(old, second, unconfirmed))
    for held in (old, first, second):
        assert applied_strictly(held, difference(old, new, unconfirmed)) == new


def test_replacing_in_a_tft_keeps_the_filters_that_it_does_not_name():
    changed = TftFilter(parse_filter("tcp", 1), 9)
    assert apply_tft(TFT, TftOperation(TftOp.REPLACE_FILTERS, (changed,))) == (TFT[0], changed)
    assert apply_tft(TFT, TftOperation(TftOp.DELETE_FILTERS, filter_ids=(0, 1))) is None
