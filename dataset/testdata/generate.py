"""Write the .npz files beside this script with NumPy itself, for the Go reader's tests."""

from pathlib import Path

import numpy as np

here = Path(__file__).parent
x = np.array([[61, 1.5, -3], [47, 0.25, 1200], [35, 2, 0]])
y = np.array([1, 0, 1])
images = np.arange(12).reshape(2, 2, 3) * 20

np.savez(here / "table-float64.npz", x=x, y=y)
np.savez(here / "table-positional.npz", x.astype(">f4"), y.astype(">i2")[:, None])
np.savez(here / "table-half.npz", X_train=x.astype("f2"), y_train=y.astype(bool))
np.savez(here / "table-bytes.npz", data=x, target=[b"sick", b"well", b"sick"], target_names=["a"])
np.savez_compressed(here / "table-fortran.npz", features=np.asfortranarray(x),
                    outcome=["Sick", "well", "sick"])
np.savez_compressed(here / "images-bytes.npz", images=images.astype("u1"), labels=[2, 0])
np.savez(here / "images-fortran.npz", x=np.asfortranarray(images[:, None]), y=[2.0, 0.0])

np.savez(here / "bad-objects.npz", x=x, y=y.astype(object))
np.savez(here / "bad-complex.npz", x=x.astype(complex), y=y)
np.savez(here / "bad-nan.npz", x=np.where(x == 1200, np.nan, x), y=y)
np.savez(here / "bad-one-hot.npz", x=x, y=np.eye(2)[y])
np.savez(here / "bad-counts.npz", x=x, y=y[:2])
np.savez(here / "bad-class.npz", x=x, y=y + 1)
np.savez(here / "bad-two-sets.npz", x_train=x, y_train=y, x_test=x, y_test=y)
