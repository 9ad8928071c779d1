"""The `lemnet_testbed` fixture, which pytest finds wherever lemnet and pytest-asyncio are installed."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lemnet.running.launch.testbed import Testbed

if find_spec("pytest_asyncio"):
    import pytest_asyncio

    @pytest_asyncio.fixture
    async def lemnet_testbed() -> AsyncIterator[Callable[..., Awaitable["Testbed"]]]:
        """`await lemnet_testbed(scenario, ...)` starts a `lemnet.Testbed`, which ends with the test."""
        from lemnet.running.launch.testbed import Testbed  # here, or every pytest would load numpy

        async with AsyncExitStack() as stack:

            async def start(*arguments: Any, **options: Any) -> "Testbed":
                return await stack.enter_async_context(Testbed(*arguments, **options))

            yield start
