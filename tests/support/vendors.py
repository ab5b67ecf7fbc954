"""Writers for the formats of which there is no real file to test on. Each follows its public specification."""

import struct

import numpy as np


def write_persyst(path, eeg, data_name=None, extra=""):
    np.rint(eeg.data.T / 0.01).astype("<i4").tofile(path.with_suffix(".dat"))
    lines = ["[FileInfo]", f"File={data_name or path.stem + '.dat'}", "FileType=Interleaved"]
    lines += [f"SamplingRate={eeg.sfreq}", "HeaderLength=0", "Calibration=0.01", f"WaveformCount={len(eeg.labels)}"]
    lines += ["DataType=7", "[Patient]", "First=Quentin", "Last=Zebedee", "Sex=m", "Hand=r", "BirthDate=01/02/70"]
    lines += ["TestDate=03/14/2019", "TestTime=10:00:00", "[ChannelMap]"]
    lines += [f"{label}-Ref={number}" for number, label in enumerate(eeg.labels, 1)]
    lines += [extra, "[Comments]", *(f"{onset},{duration},0,65543,{text}" for onset, duration, text in eeg.events)]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_gdf(path, eeg):
    """GDF 1.25, in records of one second."""
    count, rate = len(eeg.labels), int(eeg.sfreq)
    records = eeg.data.shape[1] // rate
    head = b"GDF 1.25" + b"X Quentin".ljust(80) + b" " * 80 + b"2019031410000000"
    head += struct.pack("<q", 256 * (count + 1)) + bytes(44) + struct.pack("<qIII", records, 1, 1, count)
    head += b"".join(label.encode().ljust(16) for label in eeg.labels) + b" " * 80 * count + b"uV".ljust(8) * count
    for code, value in (("d", -327.68), ("d", 327.67), ("q", -32768), ("q", 32767)):
        head += struct.pack(f"<{code}", value) * count
    head += b" " * 80 * count + struct.pack("<I", rate) * count + struct.pack("<I", 3) * count + bytes(32 * count)
    samples = np.rint(eeg.data / 0.01).astype("<i2").reshape(count, records, rate).transpose(1, 0, 2)
    path.write_bytes(head + samples.tobytes() + b"\x01" + bytes(7))
    return path


def write_neuroscan(path, eeg, dtype="<i4", stated_samples=0):
    head = bytearray(900 + 75 * len(eeg.labels))
    samples = np.rint(eeg.data.T / 0.01).astype(dtype).tobytes()
    head[:11], head[121:128] = b"Version 3.0", b"Quentin"
    struct.pack_into("<H", head, 370, len(eeg.labels))
    struct.pack_into("<H", head, 376, int(eeg.sfreq))
    struct.pack_into("<i", head, 864, stated_samples)
    struct.pack_into("<i", head, 886, len(head) + len(samples))
    for number, label in enumerate(eeg.labels):
        at = 900 + 75 * number
        head[at : at + len(label)] = label.encode()
        struct.pack_into("<ff", head, at + 19, np.cos(number) * (1 + number), np.sin(number) * (1 + number))
        struct.pack_into("<f", head, at + 59, 204.8)
        struct.pack_into("<f", head, at + 71, 0.01)
    path.write_bytes(head + samples + struct.pack("<Bii", 2, 0, 0))
    return path


def write_xdf(path, eeg, stamps=None):
    def chunk(tag, content, stream=None):
        body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
        return b"\x04" + struct.pack("<I", len(body)) + body

    def header(kind, count, rate, form, more=""):
        fields = f"<name>{kind}</name><type>{kind}</type><channel_count>{count}</channel_count>"
        return (
            f"<info>{fields}<nominal_srate>{rate}</nominal_srate><channel_format>{form}</channel_format>{more}</info>"
        )

    def samples(times, values):
        rows = [b"\x08" + struct.pack("<d", time) + value for time, value in zip(times, values, strict=True)]
        return b"\x04" + struct.pack("<I", len(rows)) + b"".join(rows)

    stamps = 500 + (np.arange(eeg.data.shape[1]) / eeg.sfreq if stamps is None else stamps)
    channels = "".join(f"<channel><label>{one}</label><unit>microvolts</unit></channel>" for one in eeg.labels)
    own = header("EEG", len(eeg.labels), eeg.sfreq, "float32", f"<desc><channels>{channels}</channels></desc>")
    texts = [bytes([1, len(text)]) + text.encode() for _, _, text in eeg.events]
    chunks = [
        chunk(1, b"<info><version>1.0</version></info>"),
        chunk(2, own.encode(), 1),
        chunk(2, header("Markers", 1, 0, "string").encode(), 2),
        chunk(3, samples(stamps, [row.astype("<f4").tobytes() for row in eeg.data.T]), 1),
        chunk(3, samples([500 + onset for onset, _, _ in eeg.events], texts), 2),
        chunk(6, b"<info><sample_count>0</sample_count></info>", 1),
    ]
    path.write_bytes(b"XDF:" + b"".join(chunks))
    return path
