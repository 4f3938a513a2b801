from decimal import Decimal

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import ArrayField, DateRangeField, HStoreField
from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import F, Q
from django.db.models.functions import Lower, Now


class Author(models.Model):
    name = models.TextField(unique=True, db_comment="As on the cover")
    address = models.GenericIPAddressField(null=True, blank=True)
    active = DateRangeField(null=True, blank=True)
    links = HStoreField(null=True, blank=True)

    class Meta:
        db_table_comment = "Who writes"
        constraints = [
            ExclusionConstraint(name="one_tenant", expressions=[("address", "="), ("active", "&&")])
        ]
        indexes = [GinIndex(fields=["name"], opclasses=["gin_trgm_ops"], name="author_trigrams")]

    def __str__(self) -> str:
        return self.name


class Tag(models.Model):
    label = models.SlugField(unique=True)

    def __str__(self) -> str:
        return self.label


class Book(models.Model):
    title = models.CharField(max_length=200, db_index=True)
    author = models.ForeignKey(Author, models.CASCADE, related_name="books")
    tags = models.ManyToManyField(Tag, blank=True)
    price = models.DecimalField(max_digits=8, decimal_places=2)
    gross = models.GeneratedField(
        expression=F("price") * Decimal("1.25"),
        output_field=models.DecimalField(max_digits=10, decimal_places=2),
        db_persist=True,
    )
    pages = models.PositiveIntegerField(default=0)
    published = models.DateTimeField(db_default=Now())
    reading_time = models.DurationField(null=True)
    details = models.JSONField(default=dict)
    formats = ArrayField(models.CharField(max_length=10), default=list)

    class Meta:
        indexes = [
            models.Index(Lower("title").desc(), name="book_lower_title"),
            models.Index(
                fields=["-published"], include=["price"], condition=Q(pages__gt=0), name="book_new"
            ),
            GinIndex(fields=["details"], name="book_details"),
        ]
        constraints = [
            models.CheckConstraint(condition=Q(price__gte=0), name="book_price"),
            models.UniqueConstraint(
                fields=["author", "title"], deferrable=models.Deferrable.DEFERRED, name="book_once"
            ),
        ]

    def __str__(self) -> str:
        return self.title
