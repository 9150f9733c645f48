"""From a config to an experiment that the runner can evaluate. Internal.

Take `mcsim run experiment=power_curve 'jump_size=[0,1]'`. Its words become an experiment in three
steps.

1. **Compose** (`_compose`). Hydra merges conf/config.yaml, the chosen `dgp`, `battery` and `runner`
   files, the experiment's file and the overrides, in that order. The outcome is one tree of
   plain data, which still holds references::

       jump_size: [0, 1]
       dgp: {jumps: {planted: {size: {_target_: mcsim.dgp.FixedSize, value: "${jump_size}"}}}}

   Mappings merge key by key, with one exception. A mapping with `_target_` is a *part*, and a later
   part inherits no option from the one whose place it takes.

2. **Resolve** (`_grid`, `_values`). A top-level key that is not a setting is a *parameter*, and a
   parameter that is a list is a *dimension* of the grid. `Values` fills the references in at each
   point: at jump_size = 1, the size is `{_target_: mcsim.dgp.FixedSize, value: 1}`.

3. **Build** (`_build`, `_setup`). Each part becomes an object, here
   `FixedSize(value=1)`, which checks its own fields. Each point becomes a `Cell` with a process and
   a battery. `set_up` returns them as a `Setup`, with the config that the result will store.

A bad value is reported under the key that the user typed, so `jump_size=big` is a complaint about
`jump_size`, and not about `dgp.jumps.planted.size.value`.

No other package imports Hydra, and only `_hydra` reaches into its internals. The names stand in
`__init__.pyi` and load on first use, so that listing the configs does not wait for the runner.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
