from django.db import migrations, models

ROWS = """
    INSERT INTO shop_writer (name, fax) VALUES ('Austen', '1'), ('Borges', NULL);
    INSERT INTO shop_book (name, author_id, price, pages)
    VALUES ('Emma', 1, 12, '474'), ('Persuasion', 1, 9, NULL), ('Ficciones', 2, 15, '174');
"""


class Migration(migrations.Migration):
    operations = [
        migrations.CreateModel(
            "Writer",
            [
                ("id", models.AutoField(primary_key=True)),
                ("name", models.CharField(max_length=30, unique=True)),
                ("fax", models.CharField(max_length=20, null=True, db_index=True)),
            ],
        ),
        migrations.CreateModel(
            "Book",
            [
                ("id", models.AutoField(primary_key=True)),
                ("name", models.CharField(max_length=50, db_index=True)),
                ("author", models.ForeignKey("Writer", models.CASCADE, related_name="books")),
                ("price", models.IntegerField()),
                ("pages", models.CharField(max_length=5, null=True)),
            ],
            options={"unique_together": {("author", "name")}},
        ),
        migrations.RunSQL([ROWS, "SET CONSTRAINTS ALL IMMEDIATE"], migrations.RunSQL.noop),
    ]
