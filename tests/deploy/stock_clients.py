"""Prints what one stock client predicts, in two ways. The two cannot share a process."""

import asyncio
import json
import sys

import httpx
import numpy as np
import pandas as pd


def kserve(url, model, x):
    from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig

    async def infer(binary):
        client = InferenceRESTClient(RESTConfig(protocol="v2"))
        tensor = InferInput("input-0", list(x.shape), "FP64")
        tensor.set_data_from_numpy(x, binary_data=binary)
        assert await client.is_model_ready(url, model)
        reply = await client.infer(url, InferRequest(model, [tensor]), model)
        await client.close()
        return reply.outputs[0].as_numpy().tolist()

    return [asyncio.run(infer(binary)) for binary in (False, True)]


def mlserver(url, model, x):
    from mlserver.codecs import NumpyCodec, NumpyRequestCodec, PandasCodec
    from mlserver.types import InferenceResponse

    def infer(request):
        reply = httpx.post(f"{url}/v2/models/{model}/infer", json=request.model_dump())
        output = InferenceResponse(**reply.raise_for_status().json()).outputs[0]
        return NumpyCodec.decode_output(output).tolist()

    frame = pd.DataFrame({"b": x[:, 1], "a": x[:, 0]})
    return [infer(NumpyRequestCodec.encode_request(x)), infer(PandasCodec.encode_request(frame))]


if __name__ == "__main__":
    client, url, model, rows = sys.argv[1:]
    ask = {"kserve": kserve, "mlserver": mlserver}[client]
    print(json.dumps(ask(url, model, np.array(json.loads(rows)))))
