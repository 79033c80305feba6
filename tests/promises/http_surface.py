"""The surface that the server's clients meet: routes, bodies, answers and metrics."""

from helpers import serving
from prometheus_client.parser import text_string_to_metric_families

from promises import INPUTS
from promises.command_surface import add_schema
from promises.facts import add_data, new_facts

SAMPLES = [
    ("POST /v1/routes", {"flow": "feed", "packets": 2}),
    ("POST /v1/routes", {"from": "a", "to": ["b", "d"]}),
    ("POST /v1/routes", {"flow": "unknown"}),
    ("POST /v1/events", {"link": ["a", "b"], "index": 1, "capacity": 2}),
    ("POST /v1/events", {"node": "b", "compute": 2}),
    ("POST /v1/events", {"node": "b", "state": "down"}),
    ("POST /v1/routes", {"flow": "feed"}),
    ("POST /v1/routes/batch", {"requests": [{"flow": "ping"}, {"flow": "feed"}]}),
    ("GET /v1/state", None),
    ("GET /healthz", None),
]


def http_facts():
    facts = new_facts()
    with serving(INPUTS / "served.yaml") as (client, _):
        for path, methods in client.get("/openapi.json").json()["paths"].items():
            for method, route in methods.items():
                place = f"{method.upper()} {path}"
                facts[place].update(f"reads {each['name']}" for each in route.get("parameters", ()))
                for body in route.get("requestBody", {}).get("content", {}).values():
                    add_schema(facts, f"{place} body", body["schema"], body["schema"])
        for route, body in SAMPLES:
            reply = client.request(*route.split(), json=body)
            add_data(facts, f"{route} {reply.status_code}", reply.json())
            if reply.is_error:
                facts[f"{route} {reply.status_code}.error"].add(str(reply.json().get("error")))
        for family in text_string_to_metric_families(client.get("/metrics").text):
            for sample in family.samples:
                facts[f"GET /metrics {sample.name}"].update([family.type, *sample.labels])
    return facts
