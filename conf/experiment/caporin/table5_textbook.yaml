# @package _global_
defaults:
  - /experiment/caporin/table5
  - _self_

title: "Caporin, Kolokolov and Renò, Table 5, with the textbook tests"
description: The days of Table 5, with the textbook forms of CPR, BNS and ABD.

battery:
  cpr: {_target_: mcsim.jumps.cpr}
  bns: {_target_: mcsim.jumps.bns}
  abd: {_target_: mcsim.jumps.abd}

published: null
