"""The `lemnet_testbed` fixture, which pytest finds wherever lemnet and pytest-asyncio are installed."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lemnet.running.launch.testbed import Testbed

if find_spec("pytest_asyncio"):
    import pytest
    import pytest_asyncio

    @pytest_asyncio.fixture(loop_scope="function")
    async def _lemnet_loop() -> None:
        """Keeps a test's own loop open until its testbeds have ended. A wider one outlasts them anyway."""

    @pytest.fixture
    def lemnet_testbed(_lemnet_loop: None) -> Iterator[Callable[..., Awaitable["Testbed"]]]:
        """`await lemnet_testbed(scenario, ...)` starts a `lemnet.Testbed`, which ends with the test."""
        from lemnet.running.launch.testbed import Testbed  # here, or every pytest would load numpy

        # An async fixture may run on another loop than the test's, so each is ended on the one that began it.
        with ExitStack() as stack:

            async def start(*arguments: Any, **options: Any) -> "Testbed":
                loop = asyncio.get_running_loop()
                testbed = await Testbed(*arguments, **options).__aenter__()
                stack.callback(lambda: loop.run_until_complete(testbed.__aexit__()))
                return testbed

            yield start
