from django.contrib.postgres import operations as postgres
from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import HStoreField
from django.contrib.postgres.indexes import GinIndex
from django.db import migrations, models
from django.db.models import Q
from django.db.models.functions import Lower


class Migration(migrations.Migration):
    atomic = False
    dependencies = [("shop", "0002_reshape")]
    operations = [
        postgres.BtreeGistExtension(),
        postgres.CryptoExtension(),
        postgres.HStoreExtension(),
        postgres.TrigramExtension(),
        migrations.AddField("Author", "links", HStoreField(null=True, blank=True)),
        migrations.AddConstraint(
            "Author",
            ExclusionConstraint(
                name="one_tenant", expressions=[("address", "="), ("active", "&&")]
            ),
        ),
        migrations.AddIndex(
            "Author", GinIndex(fields=["name"], opclasses=["gin_trgm_ops"], name="author_trigrams")
        ),
        postgres.AddIndexConcurrently(
            "Book", models.Index(Lower("title").desc(), name="book_lower_title")
        ),
        migrations.AddIndex(
            "Book",
            models.Index(
                fields=["-published"], include=["price"], condition=Q(pages__gt=0), name="recent"
            ),
        ),
        migrations.RenameIndex("Book", new_name="book_new", old_name="recent"),
        migrations.AddIndex("Book", GinIndex(fields=["details"], name="book_details")),
    ]
