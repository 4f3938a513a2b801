"""Alters tables that have rows, in one transaction."""

from decimal import Decimal

from django.contrib.postgres.fields import ArrayField, DateRangeField
from django.db import migrations, models
from django.db.models import F, Q
from django.db.models.functions import Now


def key() -> models.BigAutoField:
    return models.BigAutoField(
        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
    )


class Migration(migrations.Migration):
    dependencies = [("shop", "0001_initial")]
    operations = [
        migrations.RenameModel("Writer", "Author"),
        migrations.AlterField("Author", "id", key()),
        migrations.AlterField(
            "Author", "name", models.TextField(unique=True, db_comment="As on the cover")
        ),
        migrations.RemoveField("Author", "fax"),
        migrations.AddField(
            "Author", "address", models.GenericIPAddressField(null=True, blank=True)
        ),
        migrations.AddField("Author", "active", DateRangeField(null=True, blank=True)),
        migrations.AlterModelTableComment("Author", "Who writes"),
        migrations.CreateModel("Tag", [("id", key()), ("label", models.SlugField(unique=True))]),
        migrations.AlterUniqueTogether("Book", set()),
        migrations.RenameField("Book", "name", "title"),
        migrations.AlterField("Book", "id", key()),
        migrations.AlterField("Book", "title", models.CharField(max_length=200, db_index=True)),
        migrations.AlterField("Book", "price", models.DecimalField(max_digits=8, decimal_places=2)),
        migrations.AlterField("Book", "pages", models.PositiveIntegerField(default=0)),
        migrations.AddField("Book", "tags", models.ManyToManyField("shop.Tag", blank=True)),
        migrations.AddField("Book", "published", models.DateTimeField(db_default=Now())),
        migrations.AddField("Book", "reading_time", models.DurationField(null=True)),
        migrations.AddField("Book", "details", models.JSONField(default=dict)),
        migrations.AddField(
            "Book", "formats", ArrayField(models.CharField(max_length=10), default=list)
        ),
        migrations.AddField(
            "Book",
            "gross",
            models.GeneratedField(
                expression=F("price") * Decimal("1.25"),
                output_field=models.DecimalField(max_digits=10, decimal_places=2),
                db_persist=True,
            ),
        ),
        migrations.AddConstraint(
            "Book", models.CheckConstraint(condition=Q(price__gte=0), name="book_price")
        ),
        migrations.AddConstraint(
            "Book",
            models.UniqueConstraint(
                fields=["author", "title"], deferrable=models.Deferrable.DEFERRED, name="book_once"
            ),
        ),
    ]
