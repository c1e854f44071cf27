from .chart import Chart as Chart
from .explorer.explorer import Explorer as Explorer
from .explorer.explorer import explore as explore
from .inspector.inspector import Inspector as Inspector
from .inspector.inspector import inspect as inspect
from .plot import plot_partition as plot_partition
from .render.picture import Picture as Picture
from .tradeoffs import plot_tradeoffs as plot_tradeoffs
