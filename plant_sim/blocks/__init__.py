"""The controller blocks that the simulated PLC can run."""

from plant_sim.blocks import dcs, generic, libraries, plantpax, rockwell, rst, siemens
from plant_sim.blocks.base import Block

BLOCKS: dict[str, type[Block]] = {
    "generic": generic.GenericPid,
    "rst": rst.RstBlock,
    "siemens-pid-compact": siemens.PidCompact,
    "siemens-pid-temp": siemens.PidTemp,
    "siemens-cont-c": siemens.ContC,
    "siemens-pidconl": siemens.PidConL,
    "rockwell-pid": rockwell.LogixPid,
    "rockwell-pide": rockwell.Pide,
    "rockwell-p-pide": plantpax.PPide,
    "rockwell-ppid": plantpax.Ppid,
    "iec-61131-pid": libraries.IecPid,
    "codesys-pid": libraries.CodesysPid,
    "beckhoff-basic-pid": libraries.BeckhoffBasicPid,
    "oscat-ctrl-pid": libraries.OscatCtrlPid,
    "schneider-pidff": libraries.SchneiderPidff,
    "emerson-deltav": dcs.DeltaV,
    "yokogawa-centum": dcs.Centum,
    "honeywell-experion": dcs.Experion,
}
