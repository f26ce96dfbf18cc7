"""Python runs this as it starts, in any process that a test has started."""

import network_guard

network_guard.install()
