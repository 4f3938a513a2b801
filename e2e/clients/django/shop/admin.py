from django.contrib import admin

from .models import Author, Book, Tag

admin.site.register(Author, ordering=["name"])
admin.site.register(Tag, ordering=["label"])


@admin.register(Book)
class BookAdmin(admin.ModelAdmin):
    date_hierarchy = "published"
    fields = ["title", "author", "price", "published", "tags"]
    list_display = ["title", "author", "price", "gross"]
    list_filter = ["author", "tags"]
    ordering = ["title"]
    search_fields = ["title", "^author__name", "=tags__label"]
