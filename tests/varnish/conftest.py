import pytest
from support.varnish import Stage, Varnish


@pytest.fixture
def stage(cleanup):
    cleanup.callback((made := Stage()).close)
    return made


@pytest.fixture
def varnish(origin, stage, cleanup, free_port):
    def start(*arguments, **settings):
        server = Varnish(stage, free_port(), origin, *arguments, **settings)
        cleanup.callback(server.close)
        server.wait_until_up()
        return server

    return start
