import asyncio
from functools import partial

from benchmarks.faults.kinds import outages
from benchmarks.faults.setups import Setup
from benchmarks.faults.waiting import until
from benchmarks.faults.witness import AT_REST, NEEDS_ATTENTION

OUTAGES = {
    "dropped": outages.link_drops,
    "refused": partial(outages.link_fails, "refuse"),
    "stalled": partial(outages.link_fails, "stall"),
    "unanswered": partial(outages.link_fails, "lose_replies"),
    "restarted": outages.server_restarts,
}


async def test_a_loop_is_restored_after_each_outage_and_other_plcs_go_on(rig):
    *cases, bystander = await rig.open(*map(Setup, [*OUTAGES, "bystander"]), impatient=OUTAGES)
    await rig.start(*cases, bystander, up_to="rest")
    namespace = cases[-1].plc.simulator.namespace_index

    await asyncio.gather(*(OUTAGES[case.setup.name](case) for case in cases))

    assert cases[-1].plc.simulator.namespace_index != namespace
    bystander.loop["Tune.Abort"] = bystander.state not in AT_REST
    await bystander.over()
    runs = await rig.judge()
    assert [run["code"] for name in OUTAGES for run in runs[name]] == ["no_connection"] * len(OUTAGES)
    assert [run["code"] for run in runs["bystander"]] in (["aborted"], [None])


async def test_a_write_that_lands_after_the_restore_is_taken_back(rig):
    cases = mode, output = await rig.open(
        Setup("mode"), Setup("output"), in_manual=["output"], impatient=["mode", "output"]
    )
    held_back = {mode: "Manual", output: "ManualOut"}
    for case, tag in held_back.items():
        case.plc.proxy.hold_write([f"{case.setup.name}.{tag}"], lambda: None)
    await rig.start(*cases, up_to="checking")

    async def let_it_land(case):
        await until(lambda: "may still land" in case.loop["Tune.Message"], "the restore")
        assert case.state == NEEDS_ATTENTION
        since, restored = len(case.witness.requests), case.loop[held_back[case]]
        case.plc.proxy.heal()
        await case.over()
        late, *_, taken_back = case.witness.written(held_back[case], since)
        assert late.value != restored == taken_back.value

    await asyncio.gather(*map(let_it_land, cases))
    for runs in (await rig.judge()).values():
        assert "Took back a late write" in [event["what"] for event in runs[0]["events"]]
