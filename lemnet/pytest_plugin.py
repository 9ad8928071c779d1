"""The `lemnet_testbed` fixture, which pytest finds wherever lemnet and pytest-asyncio are installed."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack
from importlib.util import find_spec
from typing import Any

import lemnet

if find_spec("pytest_asyncio"):
    import pytest_asyncio

    @pytest_asyncio.fixture
    async def lemnet_testbed() -> AsyncIterator[Callable[..., Awaitable["lemnet.Testbed"]]]:
        """`await lemnet_testbed(scenario, ...)` starts a `lemnet.Testbed`, which ends with the test."""
        async with AsyncExitStack() as stack:

            async def start(*arguments: Any, **options: Any) -> "lemnet.Testbed":
                return await stack.enter_async_context(lemnet.Testbed(*arguments, **options))

            yield start
