"""A site with logins. A page has the session's user, its views, its id and the worker."""

import gc
import importlib
import os

import recipe
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path


def page(request, action):
    session = request.session
    if action == "login":
        session.update({"user": request.GET["name"], "views": 0})
        session.cycle_key()  # as django.contrib.auth does
    elif action == "view" and "user" in session:
        session["views"] += 1
    body = f"ok {session.get('user', '-')} {session.get('views', 0)} {session.session_key} {os.getpid()}"
    if action == "logout":
        session.flush()
    return HttpResponse(body)


urlpatterns = [path("<action>", page)]

settings.configure(
    ROOT_URLCONF=__name__, SECRET_KEY="test", ALLOWED_HOSTS=["127.0.0.1"], USE_I18N=False,
    MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"],
    LOGGING={"version": 1, "handlers": {"stderr": {"class": "logging.StreamHandler"}}, "root": {"handlers": ["stderr"]}},
    **{name: value for name, value in vars(recipe).items() if name.isupper()})
application = get_wsgi_application()

# Work that would otherwise be repeated in each short-lived worker, and take longer than its pages.
for module in "pylibmc", "django.core.cache.backends.memcached", "django.contrib.sessions.serializers":
    importlib.import_module(module)
gc.freeze()
