import pytest

from dcbf_ros.nodes.scripts.plan import ScriptArguments, script_plan
from dcbf_ros.nodes.simulation.swarm import SwarmSettings, swarm_plan


def test_the_filters_and_the_stand_in_share_a_process_in_the_servers_domain(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    plan = script_plan(ScriptArguments(fleet="crazyflies", server_domain=8, profile="crazyflie_fast"))
    ((*filters, server),) = (process.nodes for process in plan.processes)
    assert {node.parameters["profile"] for node in filters} == {"crazyflie_fast"} and len(filters) == 4
    assert (server.parameters["script_domain"], plan.environment["ROS_DOMAIN_ID"]) == (7, "8")


def test_a_rehearsal_keeps_its_drones_out_of_the_scripts_domain():
    plan = swarm_plan(SwarmSettings(fleet="crazyflies", scripts=True), domain=7)
    assert plan.processes[-1].nodes[-1].parameters["script_domain"] == 7 != int(plan.environment["ROS_DOMAIN_ID"])
    assert not any(process.runs("nominal_controller") for process in plan.processes)


@pytest.mark.parametrize(
    ("fleet", "domain", "words"), [("crazyflies", 7, "around the filters"), ("turtlebots", 8, "need full_state")]
)
def test_a_launch_that_could_not_protect_a_script_is_refused(monkeypatch, fleet, domain, words):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    with pytest.raises(ValueError, match=words):
        script_plan(ScriptArguments(fleet=fleet, server_domain=domain))
