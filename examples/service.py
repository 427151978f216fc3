"""A web service that rejects a post if it repeats an earlier post of the same tenant.

pip install fastapi uvicorn
python examples/service.py posts.db 8000
curl localhost:8000/acme/posts -H 'content-type: application/json' -d '{"text": "..."}'
"""

import asyncio
import sys
import uuid
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import uvicorn
from fastapi import Body, FastAPI, HTTPException
from fastapi.responses import JSONResponse

import lshdb


def make_app(path: str) -> FastAPI:
    store = lshdb.open(path, scope="tenant")

    @asynccontextmanager
    async def lifespan(app: FastAPI):
        with store:
            yield

    app = FastAPI(lifespan=lifespan)

    @app.exception_handler(lshdb.InvalidValue)
    async def bad_input(request, error):
        return JSONResponse({"detail": str(error)}, 422)

    # A call to the store may wait for the disk or for another writer, so it runs in a thread.
    @app.post("/{tenant}/posts", status_code=201)
    async def post(tenant: str, text: str = Body(embed=True)):
        meta = {"tenant": tenant, "posted": datetime.now(UTC), "likes": 0}
        verdict = await asyncio.to_thread(store.add_if_new, uuid.uuid4(), text, meta)
        if verdict.duplicate_of is not None:
            raise HTTPException(409, {"duplicate_of": verdict.duplicate_of, "score": verdict.score})
        return {"key": verdict.key}

    @app.post("/{tenant}/posts/{key}/likes")
    async def like(tenant: str, key: str):
        def count_one_more() -> int:
            with store.transaction():
                # Keys belong to the whole store, so a call by key has to check the tenant itself.
                if key not in store or (meta := store.get(key).meta)["tenant"] != tenant:
                    raise HTTPException(404)
                store.update_meta(key, {"likes": meta["likes"] + 1})
            return meta["likes"] + 1

        return {"likes": await asyncio.to_thread(count_one_more)}

    @app.get("/{tenant}/similar")
    async def similar(tenant: str, text: str, min_likes: int = 0):
        where = {"tenant": tenant, "likes": lambda likes: likes >= min_likes}
        matches = await asyncio.to_thread(store.query, text, where=where, limit=10)
        return [{"key": match.key, "score": match.score} for match in matches]

    @app.delete("/{tenant}")
    async def leave(tenant: str):
        return {"removed": await asyncio.to_thread(store.remove_where, {"tenant": tenant})}

    return app


if __name__ == "__main__":
    uvicorn.run(make_app(sys.argv[1]), host="127.0.0.1", port=int(sys.argv[2]))
