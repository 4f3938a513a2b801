"""The SQL that Django's ORM writes."""

from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, timedelta

from django.contrib.postgres.aggregates import ArrayAgg, JSONBAgg, StringAgg
from django.db import IntegrityError, transaction
from django.db.models import Avg, Case, Count, Exists, F, Max, OuterRef, Q, Sum, Value, When, Window
from django.db.models.fields.json import KT
from django.db.models.functions import SHA256, Concat, ExtractIsoWeekDay, Rank, TruncMonth, Upper
from shop.models import Author, Book, Tag

CAREER = (date(1923, 1, 1), date(1986, 6, 14))


def show(label: str, rows: Iterable[object]) -> None:
    print(label, list(rows))


def run() -> None:
    write()
    look_up()
    aggregate()
    lock()
    break_rules()


def write() -> None:
    tags = Tag.objects.bulk_create([Tag(label="classic"), Tag(label="short")])
    Tag.objects.bulk_create([Tag(label="short"), Tag(label="new")], ignore_conflicts=True)
    Author.objects.bulk_create(
        [Author(name="Austen", address="::1"), Author(name="Calvino", address="10.0.0.1")],
        update_conflicts=True,
        update_fields=["address"],
        unique_fields=["name"],
    )
    facts = {"active": CAREER, "address": "::1", "links": {"home": "BA", "fax": None}}
    Author.objects.update_or_create(name="Borges", defaults=facts)
    books = list(Book.objects.order_by("id"))
    for number, book in enumerate(books):
        book.published = datetime(1815 + 60 * number, 12, 23, 23, 30, tzinfo=UTC)
        book.reading_time = timedelta(hours=5 * number + 1)
        book.details = {"rank": number, "press": {"city": ["London", "Bath"][number % 2]}}
        book.formats = ["paper", "audio", "epub"][: number + 1]
        book.tags.set(tags[: number + 1])
    Book.objects.bulk_update(books, ["published", "reading_time", "details", "formats"])
    print("updated", Book.objects.filter(author__name="Austen").update(price=F("price") + 1))
    show("authors", Author.objects.order_by("id").values())
    show("books", Book.objects.order_by("id").values())


def look_up() -> None:
    books = Book.objects.order_by("title")
    for condition in [
        Q(title__istartswith="e") | Q(title__iregex=r"^f.*s$"),
        Q(details__press__city="Bath"),
        Q(details__contains={"rank": 0}) | Q(details__rank__gte=2),
        Q(details__has_any_keys=["rank", "other"]) & ~Q(tags__label="short"),
        Q(formats__contains=["audio"], formats__len__lt=3),
        Q(formats__overlap=["epub"]) | Q(formats__0_1=["none"]),
        Q(author__active__contains=date(1950, 1, 1)),
        Q(author__links__home="BA", author__links__has_key="fax"),
        Q(author__name__trigram_similar="Austin"),
        Q(published__year__lt=1900, published__date__day=23),
        Q(reading_time__gt=timedelta(hours=2)),
        Q(Exists(Tag.objects.filter(book=OuterRef("pk"), label="short"))),
    ]:
        show("filter", books.filter(condition))
    computed = books.values_list(
        Concat(Upper("title"), Value(" by "), "author__name", output_field=Book.title.field),
        KT("details__press__city"),
        F("published") + F("reading_time"),
        TruncMonth("published"),
        ExtractIsoWeekDay("published"),
        SHA256("title"),
        Case(When(pages__gt=200, then=Value("long")), default=Value("short")),
    )
    show("computed", computed)
    show("distinct", Book.objects.order_by("author", "-price").distinct("author"))
    names = Tag.objects.values_list("label").union(Author.objects.values_list("name"))
    show("union", names.order_by("label")[1:5])
    related = books.select_related("author").prefetch_related("tags")
    show("cursor", ((it.author, len(it.tags.all())) for it in related.iterator(chunk_size=2)))


def aggregate() -> None:
    print(Book.objects.aggregate(Avg("price"), Sum("reading_time"), Max("published")))
    per_author = Author.objects.order_by("name").annotate(
        long=Count("books", filter=Q(books__pages__gt=200)),
        titles=StringAgg("books__title", ", ", order_by="-books__title"),
        prices=ArrayAgg("books__price", distinct=True),
        details=JSONBAgg("books__details", order_by="books__id"),
    )
    show("grouped", per_author.filter(long__lt=5).values())
    ranked = Book.objects.annotate(rank=Window(Rank(), partition_by="author", order_by="-price"))
    show("ranked", ranked.filter(rank=1).order_by("title"))


@transaction.atomic
def lock() -> None:
    books = Book.objects.select_related("author").order_by("id")
    show("locked", books.select_for_update(skip_locked=True, of=["self"])[:2])


def refused(change: Callable[[], object]) -> None:
    try:
        with transaction.atomic():
            change()
    except IntegrityError as error:
        print("refused", error.__cause__.sqlstate, error.__cause__.diag.constraint_name)
    else:
        raise AssertionError("a constraint was not enforced")


def break_rules() -> None:
    with transaction.atomic():
        refused(lambda: Tag.objects.create(label="short"))
        refused(lambda: Book.objects.update(price=-1))
        refused(lambda: Author.objects.filter(name="Austen").update(active=CAREER))
        Tag.objects.create(label="kept")
    # These two are deferred, and fail at commit.
    refused(lambda: Book.objects.create(title="Orphan", author_id=99, price=1))
    refused(lambda: Book.objects.filter(title="Emma").update(title="Persuasion"))
    show("tags", Tag.objects.order_by("id").values_list())
