"""Wikipedia articles that share most of their categories.

    python examples/similar_articles.py article_categories.txt Icosahedron

The file has rows of `article category`, as in DBpedia's article_categories.
"""

import sys
from collections import defaultdict

import lshdb

path, title = sys.argv[1:]

categories = defaultdict(set)
with open(path, encoding="utf-8") as rows:
    for row in rows:
        if row.strip() and not row.startswith("#"):
            article, category = row.split()[:2]
            categories[article].add(category)

with lshdb.open(":memory:", lshdb.Sets(), threshold=0.4) as store:
    store.add_many(categories)
    for match in store.similar_to(title):
        print(f"{match.score:.3f}  {match.key}")
    print(f"{sum(1 for _ in store.exact_groups())} groups have identical categories.")
