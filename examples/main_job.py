"""The main job as one Python call: two Wilson flavors in Z2 gauge theory at finite density."""

import flavortn

result = flavortn.run(group="Z2", beta=1, flavors=2, mass=1, mu=1, lattice=128, chi=64)

print(result)
for volume in result.volumes:
    print(volume.lattice, volume.log_z_density, volume.error)
