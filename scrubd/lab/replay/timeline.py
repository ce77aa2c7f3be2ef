"""Turns records that come a set of drives at a time into records that come a day at a time.

A budget couples all disks, so they must be stepped together. The records wait in a scratch file,
and memory holds one day of them.
"""

import os
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from scrubd.lab.replay.records import RECORD, Records


class Timeline:
    """Disks are numbered in the order of their serials, however the data was partitioned."""

    def __init__(self, parts: Iterable[Records], scratch: IO[bytes]) -> None:
        self._scratch = scratch
        spans = [np.empty((0, 3), np.int64)]  # day, offset and size: one for each day of each part
        serials: list[str] = []
        first_days = [np.empty(0, np.int32)]
        for part in parts:
            part.rows["disk"] += len(serials)
            serials += part.serials
            first_days.append(part.first_days)
            offsets = scratch.tell() + part.starts.astype(np.int64) * RECORD.itemsize
            spans.append(np.column_stack([part.days, offsets[:-1], np.diff(offsets)]))
            scratch.write(part.rows.view(np.uint8).data)
        scratch.flush()
        table = np.concatenate(spans)
        table = table[np.argsort(table[:, 0], kind="stable")]
        days, firsts = np.unique(table[:, 0], return_index=True)
        self._spans = dict(zip(days.tolist(), np.split(table[:, 1:], firsts)[1:], strict=True))

        order = sorted(range(len(serials)), key=serials.__getitem__)
        self.serials = [serials[index] for index in order]
        self.first_days = np.concatenate(first_days)[order]
        self._numbers = np.argsort(order).astype(np.int32)

    def __len__(self) -> int:
        return len(self._spans)

    def __iter__(self) -> Iterator[tuple[int, NDArray[np.void]]]:
        file = self._scratch.fileno()
        for day, spans in self._spans.items():
            data = bytearray().join(os.pread(file, size, at) for at, size in spans.tolist())
            rows = np.frombuffer(data, RECORD)
            rows["disk"] = self._numbers[rows["disk"]]
            yield day, rows
