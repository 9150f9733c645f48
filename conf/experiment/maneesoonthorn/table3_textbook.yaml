# @package _global_
defaults:
  - /experiment/maneesoonthorn/table3
  - _self_
  - override /battery: textbook

title: "Maneesoonthorn, Martin and Forbes, Table 3, with the textbook tests"
description: >-
  The paths of Table 3, read by the textbook form of each test on all 72 returns. Set it beside
  Table 3 to see what the slips inferred from the paper cost. Tests are at 1%.

published: null
