"""An rclpy client of plumbline-ros, for its tests and its benchmark. Run it through scripts/isolated."""

import ctypes
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from numpy.typing import NDArray
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from sensor_msgs.msg import PointCloud2, PointField

Message = Any  # of any generated type; they have no common base

# Only the first is used while messages stay bytes.
ASKED_FOR = [
    "_TYPE_SUPPORT",
    "_CREATE_ROS_MESSAGE",
    "_CONVERT_FROM_PY",
    "_CONVERT_TO_PY",
    "_DESTROY_ROS_MESSAGE",
]


def stamped(message: Message, seconds: float, frame: str) -> Message:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e6) * 1000, 10**9)
    message.header.frame_id = frame
    return message


def seconds_of(message: Message) -> float:
    return float(message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec)


def cloud_message(records: NDArray[Any], seconds: float, frame: str) -> Message:
    fields = [
        PointField(name=name, offset=offset, datatype=getattr(PointField, kind.name.upper()), count=1)
        for name, (kind, offset, *_) in (records.dtype.fields or {}).items()
    ]
    message = PointCloud2(
        height=1, width=len(records), fields=fields, point_step=records.itemsize, row_step=records.nbytes
    )
    message.data.frombytes(records.tobytes())
    return stamped(message, seconds, frame)


def raw_tf_type(build: Path) -> type:
    """Enough of tf2_msgs's TFMessage for rclpy to pass its bytes, from the generated type support."""
    for part in "generator_c", "typesupport_fastrtps_c", "typesupport_introspection_c", "typesupport_c":
        library = ctypes.CDLL(str(build / f"libtf2_msgs__rosidl_{part}.so"), os.RTLD_GLOBAL | os.RTLD_LAZY)
    getter = library.rosidl_typesupport_c__get_message_type_support_handle__tf2_msgs__msg__TFMessage
    getter.restype = ctypes.c_void_p
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)(
        ("PyCapsule_New", ctypes.pythonapi)
    )
    metaclass = type("Metaclass", (type,), dict.fromkeys(ASKED_FOR, capsule(getter(), None, None)))
    made: type = metaclass("TFMessage", (), {})
    return made


class Client:
    def __init__(self, engine: "subprocess.Popen[bytes]", log: Path) -> None:
        self.engine, self.log = engine, log
        self.node = rclpy.create_node("client")
        self.heard: dict[str, list[Any]] = defaultdict(list)
        self.heard_at: dict[str, float] = {}

    def until(self, is_done: Callable[[], object], seconds: float = 40) -> None:
        end = time.monotonic() + seconds
        while not is_done():
            if time.monotonic() > end or self.engine.poll() is not None:
                raise TimeoutError(f"the node has said:\n{self.log.read_text()}")
            rclpy.spin_once(self.node, timeout_sec=0.02)

    def listen(self, kind: type, topic: str, qos: QoSProfile | int = 100, raw: bool = False) -> None:
        def hear(message: Message) -> None:
            self.heard_at[topic] = time.monotonic()
            self.heard[topic].append(message)

        subscription = self.node.create_subscription(kind, topic, hear, qos, raw=raw)
        self.until(subscription.get_publisher_count)

    def publisher(self, kind: type, topic: str, qos: QoSProfile | int = 2000) -> Publisher:
        made = self.node.create_publisher(kind, topic, qos)
        self.until(made.get_subscription_count)
        return made

    def diagnosis(self) -> dict[str, str]:
        heard = self.heard["/diagnostics"]
        return {pair.key: pair.value for pair in heard[-1].status[0].values} if heard else {"clouds": "0"}

    def settle(self) -> None:
        """Waits a whole period of the diagnostics, by when the node knows of all who publish or listen."""
        count = len(self.heard["/diagnostics"])
        self.until(lambda: len(self.heard["/diagnostics"]) > count + 1)

    def answer(self, publisher: Publisher, cloud: PointCloud2) -> dict[str, str]:
        """Publishes a cloud, and waits for the diagnostics on it, and for its pose if it has one."""
        clouds, poses = int(self.diagnosis()["clouds"]), len(self.heard["pose"])
        publisher.publish(cloud)
        self.until(lambda: int(self.diagnosis()["clouds"]) > clouds)
        self.until(lambda: self.diagnosis()["status"] != "ok" or len(self.heard["pose"]) > poses)
        return self.diagnosis()


@contextmanager
def node_client(*command: object) -> Iterator[Client]:
    """Starts the node. It must end with 0 when it is told to."""
    links = subprocess.check_output(["ip", "-brief", "link", "show", "up"], text=True)
    if [line.split()[0] for line in links.splitlines()] != ["lo"]:
        raise RuntimeError("this needs a network namespace of its own; run it through scripts/isolated")
    with tempfile.NamedTemporaryFile() as log:
        engine = subprocess.Popen(
            [*map(str, command), "--ros-args", "--disable-external-lib-logs"], stderr=log
        )
        rclpy.init()
        client = Client(engine, Path(log.name))
        try:
            client.listen(DiagnosticArray, "/diagnostics", QoSProfile(depth=1000))
            client.listen(PoseWithCovarianceStamped, "pose")
            yield client
        finally:
            engine.terminate()
            client.node.destroy_node()
            rclpy.shutdown()
        if engine.wait(30):
            raise RuntimeError(f"the node ended with {engine.returncode}:\n{client.log.read_text()}")
