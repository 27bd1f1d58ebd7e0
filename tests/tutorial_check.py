"""A last cell for each tutorial, which the tests and the manual's build both add.

It waits for the widgets' background work, and then looks for what they would have shown as errors.
"""

import gc
import time

from timlab.widgets.toolkit.feedback import Banner, Job

while any(isinstance(x, Job) and x._running for x in gc.get_objects()):
    time.sleep(0.2)
banners = [x.message for x in gc.get_objects() if isinstance(x, Banner)]
assert not any(banners), banners
