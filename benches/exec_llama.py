#!/usr/bin/env python3
"""Counts the bytes that llama.cpp reads for each token when its model does not fit in the budget.

It needs the packages llama-cpp-python, gguf and numpy. The model's weights are random.
"""

import ctypes
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import gguf
import llama_cpp
import numpy
from exec_host import steered, uncache
from report import MIB, SCRATCH, publish, table

LAYERS, WIDTH, HIDDEN, HEADS, VOCABULARY = 24, 1024, 2816, 16, 1024
BUDGET_MIB = 500
TOKENS = 8


def write_model(path: Path) -> None:
    writer = gguf.GGUFWriter(path, "llama")
    writer.add_context_length(64)
    writer.add_block_count(LAYERS)
    writer.add_embedding_length(WIDTH)
    writer.add_feed_forward_length(HIDDEN)
    writer.add_head_count(HEADS)
    writer.add_layer_norm_rms_eps(1e-5)
    writer.add_vocab_size(VOCABULARY)
    writer.add_tokenizer_model("no_vocab")
    generator = numpy.random.default_rng(1)

    def add(name: str, rows: int, columns: int = WIDTH) -> None:
        weights = (generator.random((rows, columns), numpy.float32) - 0.5) / 16
        writer.add_tensor(f"{name}.weight", weights.astype(numpy.float16))

    def add_norm(name: str) -> None:
        writer.add_tensor(f"{name}_norm.weight", numpy.ones(WIDTH, numpy.float32))

    add("token_embd", VOCABULARY)
    for block in (f"blk.{layer}" for layer in range(LAYERS)):
        add_norm(f"{block}.attn")
        for part in ["q", "k", "v", "output"]:
            add(f"{block}.attn_{part}", WIDTH)
        add_norm(f"{block}.ffn")
        add(f"{block}.ffn_gate", HIDDEN)
        add(f"{block}.ffn_up", HIDDEN)
        add(f"{block}.ffn_down", WIDTH, HIDDEN)
    add_norm("output")
    add("output", VOCABULARY)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def generate(path: str) -> None:
    """Prints each token, with the bytes that had been read and the time when it was ready."""
    model = llama_cpp.Llama(path, n_ctx=64, n_threads=2, n_threads_batch=2, verbose=False)
    token = 1
    for _ in range(1 + TOKENS):
        model.eval([token])
        logits = ctypes.cast(llama_cpp.llama_get_logits(model.ctx), ctypes.POINTER(ctypes.c_float))
        token = int(numpy.argmax(logits[:VOCABULARY]))
        read = resource.getrusage(resource.RUSAGE_SELF).ru_inblock * 512
        print(json.dumps([token, read, time.perf_counter()]))


def main() -> None:
    model = SCRATCH / "random.gguf"
    if not model.exists():
        SCRATCH.mkdir(parents=True, exist_ok=True)
        write_model(model)
    rows, outputs = [], set()
    for policy in [None, "lru", "mru"]:
        uncache(model)
        prefix = steered(policy, f"{BUDGET_MIB}MiB", model) if policy else []
        command = [str(word) for word in [*prefix, sys.executable, __file__, model]]
        lines = subprocess.check_output(command, text=True).splitlines()
        tokens, read, seconds = zip(*map(json.loads, lines), strict=True)
        outputs.add(tokens)
        each = [
            f"{(read[-1] - read[0]) / TOKENS / MIB:.0f}",
            f"{(seconds[-1] - seconds[0]) / TOKENS:.2f}",
        ]
        report = json.loads((SCRATCH / "exec.json").read_text()) if policy else {}
        peak = report.get("peak_bytes", model.stat().st_size) / MIB
        rows.append([policy or "no hipec, and no limit", *each, f"{peak:.0f}"])
    if len(outputs) != 1:
        sys.exit(f"the tokens differ: {outputs}")
    text = f"llama-cpp-python {llama_cpp.__version__}, a model of {model.stat().st_size // MIB} MiB"
    text += f" and a budget of {BUDGET_MIB} MiB:\n\n"
    text += table(["policy", "MiB read a token", "seconds a token", "peak MiB"], rows)
    print(text)
    publish("exec-llama", text)


if __name__ == "__main__":
    if sys.argv[1:]:
        generate(sys.argv[1])
    else:
        main()
