"""The way to a goal, round the keep-outs (csrc/flight/route.h)."""

from fsw.kernels import OK, Struct, ffi, lib
from fsw.maths.rotation import ZERO, Quat, quat_of, separation_rad
from fsw.packets.telemetry import Downlink
from fsw.tasks.guidance.reference import Reference
from fsw.tasks.guidance.sky import Cone


class Course:
    """Keeps a route to the goal, and gives the controller the next thing to turn to."""

    def __init__(self, downlink: Downlink) -> None:
        self._downlink, self._blocked = downlink, False
        self._route, self._course = ffi.new("fsw_route *"), ffi.new("fsw_course *")

    @property
    def searches(self) -> int:
        """How many times a new route has been found."""
        return int(self._route.searches)

    def forget(self) -> None:
        """Drops the route, since the goal has jumped."""
        self._route.count, self._route.beyond_rad = 0, 0

    def review(self, now_ns: int, cones: list[Cone], attitude: Quat, goal: Quat) -> None:
        """Once a second during a turn: shortens the route, or finds another if it is blocked."""
        self._course.cones, self._course.guarded = (len(cones), cones), True
        status = lib.fsw_route_review(
            self._route, ffi.addressof(self._course.cones), attitude, goal
        )
        if status != OK and not self._blocked:
            self._downlink.event(now_ns, "slew_blocked")
        self._blocked = status != OK

    def arrive(self) -> None:
        """Leaves the keep-outs to guidance, whose reference is clear of them."""
        self.forget()
        self._course.guarded = self._blocked = False

    def left_rad(self, attitude: Quat, goal: Quat) -> float:
        """The whole turn that is left, by way of the waypoints."""
        route = self._route
        if not route.count:
            return separation_rad(attitude, goal)
        return separation_rad(attitude, quat_of(route.waypoint[0])) + float(route.beyond_rad)

    def steer(self, control: Struct, goal: Reference, attitude: Struct, torque: Struct) -> None:
        """Fills in the torque that turns the body to the next waypoint, or follows the goal."""
        course, route = self._course, self._route
        if route.count:
            course.goal, control.target_rate_inertial_rad_s = route.waypoint[0], ZERO
            course.accel_inertial_rad_s2 = ZERO
        else:
            course.goal, control.target_rate_inertial_rad_s, course.accel_inertial_rad_s2 = goal
        course.beyond_rad = route.beyond_rad
        lib.fsw_control_follow(control, course, attitude, torque)
