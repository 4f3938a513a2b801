"""Uses the admin as a browser would."""

import re

from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, Permission, User
from django.test import Client
from shop.models import Author, Book, Tag

# The rows, filters and dates of a list, and what a deletion would take with it.
SHOWN = re.compile(r'<(?:td|th) class="field-.*?</(?:td|th)>|<a href="\?.*?</a>|<li>\w[^<]*')
TAG = re.compile(r"<[^>]*>")


def get(client: Client, path: str) -> None:
    response = client.get(f"/admin/{path}")
    assert response.status_code == 200, (path, response.status_code)
    print(path, [TAG.sub("", shown) for shown in SHOWN.findall(response.content.decode())])


def post(client: Client, path: str, **form: object) -> None:
    response = client.post(f"/admin/{path}", form)
    assert response.status_code == 302, (path, response.content.decode())


def visit() -> None:
    User.objects.create_superuser("root", "root@example.com", "secret")
    client = Client()
    post(client, "login/", username="root", password="secret")
    get(client, "")
    manage_users(client)
    manage_books(client)
    print(list(LogEntry.objects.order_by("id").values_list("object_repr", "change_message")))
    client.logout()


def manage_users(client: Client) -> None:
    permissions = Permission.objects.filter(content_type__app_label="shop")
    post(client, "auth/group/add/", name="clerks", permissions=[it.pk for it in permissions])
    clerk = User.objects.create_user("clerk")
    clerk.groups.add(Group.objects.get())
    print(sorted(clerk.get_all_permissions()))
    get(client, "auth/user/?q=CLE&is_staff__exact=0&_facets=True")
    get(client, f"auth/user/{clerk.pk}/change/")


def manage_books(client: Client) -> None:
    author = Author.objects.get(name="Borges")
    form = {
        "title": "El Aleph",
        "author": author.pk,
        "price": "11.50",
        "published_0": "1949-06-15",
        "published_1": "12:00",
        "tags": [Tag.objects.get(label="classic").pk],
    }
    post(client, "shop/book/add/", **form)
    book = Book.objects.get(title="El Aleph")
    post(client, f"shop/book/{book.pk}/change/", **form | {"price": "13", "tags": []})
    for query in ["", "q=bor", "q=CLASSIC", "o=-3&_facets=True", "published__year=1949"]:
        get(client, f"shop/book/?{query}")
    get(client, f"shop/author/{author.pk}/delete/")
    post(client, f"shop/author/{author.pk}/delete/", post="yes")
    get(client, "shop/book/")
