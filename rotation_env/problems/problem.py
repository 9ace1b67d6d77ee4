"""`Problem`, which is one instance of the benchmark.

Its fields and their checks are those of `Workplace`, in `workplace/crew_and_tasks.py`.
This class adds the problem's days and its forecast.
"""

from rotation_env.days.scenarios import Scenarios, draw_scenarios
from rotation_env.workplace.arrays import Forecast, arrays_of
from rotation_env.workplace.crew_and_tasks import Workplace


class Problem(Workplace):
    """A crew, its tasks, and the ranges from which each hour's demands are drawn.

    A problem is checked when it is made, and cannot be changed afterwards. Make a
    variant with `dataclasses.replace`.

    Attributes:
        name: One line of text.
        workers: At least as many as there are tasks. Those left over in an hour rest.
        tasks: Each needs one qualified worker in every hour.
        hours: The length of the day, which is the number of steps in an episode.
        capacity: How much each worker can lift.
        rule: A `Rule` of your own, by which loads depend on a worker's past.
    """

    def scenarios(
        self, count: int = 100, days: str = "protocol", first: int = 0
    ) -> Scenarios:
        """Draw some of the problem's numbered days. The same call gives the same days.

        Args:
            count: How many days to draw.
            days: The stream to take them from, one of `rotation_env.DAY_STREAMS`.
            first: The number of the first day in that stream.
        """
        return draw_scenarios(self, count, days, first)

    def forecast(self) -> Forecast:
        """Return what can be expected before a day starts."""
        return arrays_of(self).forecast(0)
