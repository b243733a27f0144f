"""The main job at χ = 32 in grassmanntn 1.2.3. `speed.py` runs it in that code's environment."""

import json
import math

from grassmanntn import gauge2d

CHI, STEPS = 32, 14

layer, _ = gauge2d.tensor_preparation(
    Nphi=2, beta=1, Nf=2, spacing=1, mass=1, charge=1, mu=1, mute=True
)
merged, norm = gauge2d.hotrg3dz(layer, layer, CHI)
tensor, log_z_density = gauge2d.zcap(merged), math.log(norm)
for step in range(1, STEPS + 1):
    tensor, norm = gauge2d.trg(tensor, CHI)
    log_z_density += math.log(norm) / 2**step
log_z_density += complex(gauge2d.logZ(tensor, "anti-periodic")).real / 2**STEPS

# Its link weights sum to 2π, and a site has two links.
print(json.dumps({"log_z_density": log_z_density - 2 * math.log(2 * math.pi)}))
