"""A Study in a store: its structure as one JSON document, which points into the arrays beside it.

Genotypes and traits stay in the store until they are asked for. Format 1 kept them as it did all other numbers, in one
flat array for each field, and listed every family in full.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.batch.store.study_arrays import StoredGenotypes, StoredTraits, write_genotypes, write_traits
from scanner.batch.store.zarr_io import Storage
from scanner.study.disease_model import DiseaseModel, LiabilityClass
from scanner.study.findings import Finding
from scanner.study.pedigree import Family, Pedigree
from scanner.study.study import Chromosome, Study

# A store may come from someone else: reading it builds these and nothing more.
_CLASSES = {
    kind.__name__: kind for kind in (Study, Chromosome, Family, Pedigree, DiseaseModel, LiabilityClass, Finding)
}


def write_study(storage: Storage, study: Study) -> None:
    """Write a study into the store's group "study"."""
    pieces: dict[str, list[NDArray[Any]]] = defaultdict(list)

    def instance(value: Any, **ready: Any) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(value))
        fields = {name: ready[name] if name in ready else describe(getattr(value, name), name) for name in names}
        return {"class": type(value).__name__, "fields": fields}

    def describe(value: Any, field: str) -> Any:
        if isinstance(value, str):
            return value
        if dataclasses.is_dataclass(value):
            return instance(value)
        if isinstance(value, Mapping):
            return {"mapping": {key: describe(item, field) for key, item in value.items()}}
        if isinstance(value, tuple | list):
            return [describe(item, field) for item in value]
        if isinstance(value, np.ndarray):
            if value.dtype.kind in "UTO":
                return {"text": value.tolist(), "dtype": value.dtype.kind}
            start = sum(map(len, pieces[field]))
            pieces[field].append(value.ravel())
            return {"array": field, "start": start, "shape": value.shape, "dtype": value.dtype.name}
        return value.item() if isinstance(value, np.generic) else value

    storage.write_record("study")
    shapes: dict[Any, int] = {}
    which = [shapes.setdefault((each.pedigree, each.pieces, each.large), len(shapes)) for each in study.families]
    families = {
        "shapes": describe(list(shapes), "shapes"),
        "shape": which,
        "names": [family.name for family in study.families],
        "people": [person for family in study.families for person in family.people],
    }
    places = zip(study.chromosomes, write_genotypes(storage, study.chromosomes), strict=True)
    ready = {"families": families, "chromosomes": [instance(each, genotypes={"packed": at}) for each, at in places]}
    for field in ("traits", "affections"):
        if traits := getattr(study, field):
            write_traits(storage, f"study/{field}", traits, len(families["people"]))
            ready[field] = {"rows": list(traits), "in": field, "length": len(families["people"])}
    structure = instance(study, **ready)
    for field, arrays in pieces.items():
        storage.write(f"study/{field}", [f"{field}_value"], np.concatenate(arrays))
    storage.write_document("study/structure", structure)


def _families(table: Mapping[str, Any], shapes: Any) -> tuple[Family, ...]:
    people, families = iter(table["people"]), []
    for name, number in zip(table["names"], table["shape"], strict=True):
        pedigree, *pieces = shapes[number]
        families.append(Family(name, tuple(islice(people, len(pedigree))), pedigree, *pieces))
    return tuple(families)


def read_study(storage: Storage) -> Study:
    """Return the stored study. Its genotypes and traits are read only when they are used."""
    flat = cache(lambda field: storage.read(f"study/{field}"))
    genotypes = cache(lambda: StoredGenotypes(storage))

    def build(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(build, value))
        if not isinstance(value, dict):
            return value
        if "class" in value:
            return _CLASSES[value["class"]](**{name: build(item) for name, item in value["fields"].items()})
        if "shapes" in value:
            return _families(value, build(value["shapes"]))
        if "packed" in value:
            return genotypes().of(value["packed"])
        if "rows" in value:
            return StoredTraits(storage, f"study/{value['in']}", value["rows"], value["length"])
        if "mapping" in value:
            return {key: build(item) for key, item in value["mapping"].items()}
        if "text" in value:
            return np.array(value["text"], value["dtype"])
        numbers = flat(value["array"])[value["start"] :][: np.prod(value["shape"], dtype=int)]
        return numbers.reshape(value["shape"]).astype(value["dtype"], copy=False)

    return build(storage.read_document("study/structure"))


def verify_study(storage: Storage) -> Study:
    """Read every byte of the stored study, and return it. Damage raises DamageError."""
    study = read_study(storage)
    for name in {"genotypes", "traits", "affections"} & set(storage.children("study")):
        storage.verify(f"study/{name}")
    return study
