import time

import pytest

from dcbf_ros.nodes.plumbing.messages import ROS_TYPES

pytestmark = pytest.mark.ros

STRING, TRIGGER = "std_msgs/msg/String", "std_srvs/srv/Trigger"


@pytest.fixture
def lean(bench):
    from dcbf_ros.nodes.plumbing.rclpy_private import LeanExecutor

    bench.executor.remove_node(bench.node)
    bench.executor.shutdown()
    bench.executor = LeanExecutor()
    bench.executor.add_node(bench.node)
    return bench


def test_a_timer_keeps_its_pace_under_a_flood_and_messages_keep_their_order(lean, monkeypatch):
    # A round of chores serves one message more. The first comes at once, and here no other does.
    monkeypatch.setattr("dcbf_ros.nodes.plumbing.rclpy_private.CHORE_PERIOD", 1e9)
    lean.executor.spin_once(timeout_sec=0)
    heard, ticks = lean.listen(STRING, "flood", lambda text: int(text.data)), []
    publisher = lean.node.create_publisher(ROS_TYPES[STRING], "flood", 100)
    lean.until(publisher.get_subscription_count)
    lean.node.create_timer(0.001, lambda: ticks.append(len(heard)))
    for number in range(50):
        publisher.publish(publisher.msg_type(data=str(number)))
    lean.until(lambda: time.sleep(0.002) or len(heard) == 50)
    assert heard == list(range(50))
    assert set(ticks) >= set(range(1, 49))


def test_services_and_clients_are_served_without_waiting_for_the_chores(lean, monkeypatch):
    monkeypatch.setattr("dcbf_ros.nodes.plumbing.rclpy_private.CHORE_PERIOD", 1e9)

    def answer(_, response):
        response.message = "done"
        return response

    lean.plain_node("server").create_service(ROS_TYPES[TRIGGER], "ask", answer)
    assert [lean.call(TRIGGER, "ask").message for _ in range(3)] == ["done"] * 3


def test_a_request_and_its_reply_go_before_timers_that_are_always_due(lean, monkeypatch):
    monkeypatch.setattr("dcbf_ros.nodes.plumbing.rclpy_private.CHORE_PERIOD", 1e9)
    lean.executor.spin_once(timeout_sec=0)
    order = []

    def answer(_, response):
        order.append("request")
        return response

    lean.plain_node("server").create_service(ROS_TYPES[TRIGGER], "stop", answer)
    client = lean.node.create_client(ROS_TYPES[TRIGGER], "stop")
    lean.until(client.service_is_ready)
    for _ in range(3):
        lean.node.create_timer(0.001, lambda: order.append("timer") or time.sleep(0.002))
    client.call_async(client.srv_type.Request()).add_done_callback(lambda _: order.append("reply"))
    for _ in range(2):
        time.sleep(0.1)
        lean.executor.spin_once(timeout_sec=0)
    assert order[:8] == ["request", *["timer"] * 3, "reply", *["timer"] * 3]


def test_what_a_callback_resets_or_destroys_is_not_served(lean):
    node, served = lean.node, []
    publisher = node.create_publisher(ROS_TYPES[STRING], "late", 1)
    doomed = node.create_subscription(ROS_TYPES[STRING], "late", served.append, 1)
    lean.until(publisher.get_subscription_count)
    lean.executor.spin_once(timeout_sec=0)

    def first():
        served.append("first")
        node.destroy_subscription(doomed)
        for timer in timers:
            timer.cancel()

    timers = [node.create_timer(0.001, first), node.create_timer(0.001, lambda: served.append("second"))]
    publisher.publish(publisher.msg_type())
    time.sleep(0.05)
    lean.wait(0.05)
    assert served == ["first"]


def test_an_error_in_a_callback_is_raised(lean):
    lean.node.create_timer(0.001, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lean.wait(1.0)


def test_incompatible_qos_is_still_noticed(lean, capfd):
    from dcbf_ros.nodes.plumbing import qos

    lean.node.create_publisher(ROS_TYPES[STRING], "odd", qos.NEWEST)
    lean.node.create_subscription(ROS_TYPES[STRING], "odd", lambda _: None, qos.COMMAND)
    lean.until(lambda: "incompatible QoS" in capfd.readouterr().err)


def test_a_service_may_answer_with_another_services_reply(lean):
    def answer(_, response):
        response.message = "from afar"
        return response

    lean.node.create_service(ROS_TYPES[TRIGGER], "far", answer)
    onward, client = (lean.node.create_client(ROS_TYPES[TRIGGER], name) for name in ("far", "near"))
    lean.node.create_service(ROS_TYPES[TRIGGER], "near", lambda request, _: onward.call_async(request))
    lean.until(lambda: onward.service_is_ready() and client.service_is_ready())
    reply, deadline = client.call_async(client.srv_type.Request()), time.monotonic() + 30
    while not reply.done() and time.monotonic() < deadline:
        lean.executor.serve_ready(0.02)
    assert reply.result().message == "from afar"
